// Bodies built to take the most time or the most memory, one at a time.
import { gzipSync } from "node:zlib";
import { cpuTime } from "../bench/measure.ts";
import { HEAVY, jsonList } from "./support/bodies.ts";
import { ask } from "./support/clients.ts";
import { ISOLATE_MB, stageIsolate } from "./support/isolate.ts";
import { MB, report, stageGateway, stageUpstream } from "./support/stage.ts";

const branch = (rule: object): object => ({ type: "object", properties: { next: { $ref: "#" }, n: rule } });
const files = {
  "any.json": { type: "array" },
  "unique.json": { uniqueItems: true },
  "one-of.json": { oneOf: [branch({ minimum: 1 }), branch({ maximum: 0 })] },
  "strings.json": { items: { type: "string" } },
};

/**
 * The inspector cannot measure memory in the middle of a check, so this plugin keeps the parsed body alive
 * for it.
 */
const KEEP_PARSED = `import { definePlugin } from "gatehouse";
  export default definePlugin({ name: "keep-parsed", priority: 1, schema: {}, create: () => ({
    async beforeProxy(exchange) {
      const text = new TextDecoder().decode(await exchange.readBody());
      exchange.state.set("kept", [text, JSON.parse(text)]);
    },
  }) });`;

export async function costly(): Promise<void> {
  const { url: upstream } = await stageUpstream();
  const routes = Object.keys(files).map((schema) => ({ uri: `/${schema}`, schema, upstream }));
  await verdicts(await stageGateway({ routes }, { files }));

  const kept = { uri: "/kept", schema: "any.json", upstream, plugins: { "keep-parsed": {} } };
  for (const [title, make] of Object.entries(HEAVY)) {
    const isolate = await stageIsolate(
      { routes: [...routes, kept], custom_plugins: ["keep.ts"] },
      { files: { ...files, "keep.ts": KEEP_PARSED } },
    );
    const body = make();
    const { result, peakMb, figure } = await isolate.watch(() =>
      ask(isolate.port, "/kept", { body, headers: { "x-wait": 2000 } }, 180_000),
    );
    report(
      result.status === 200 && peakMb < ISOLATE_MB,
      `10 MB of ${title} fits`,
      `${result.status}, ${figure}`,
    );
    await isolate.stop();
  }
}

async function verdicts({ port, workerd }: Awaited<ReturnType<typeof stageGateway>>): Promise<void> {
  const objects = (last: number): string =>
    jsonList(30_000, (n) => `{"id":${n < 29_999 ? n : last},"tag":"a"}`);
  const chain = (n: number): string => `${'{"n":1,"next":'.repeat(40)}{"n":${n}}${"}".repeat(40)}`;
  const cases: [title: string, schema: string, status: number, body: string | Buffer][] = [
    ["30,000 different objects under uniqueItems", "unique", 200, objects(-1)],
    ["The same with one repeated", "unique", 400, objects(0)],
    ["A recursive oneOf, 40 deep", "one-of", 200, chain(1)],
    ["The same with a fault at the bottom", "one-of", 400, chain(0.5)],
    ["500,000 faults", "strings", 400, jsonList(500_000, String)],
    ["400 MB once unpacked", "any", 413, gzipSync(Buffer.alloc(400 * MB, " "))],
    ["10 MB of opening brackets", "any", 400, "[".repeat(10 * MB)],
    ["3,000,000 empty objects", "any", 400, jsonList(3_000_000, () => "{}")],
    ...Object.entries(HEAVY).map(([title, make]): [string, string, number, string] => [
      `10 MB of ${title}`,
      "any",
      200,
      make(),
    ]),
  ];
  for (const [title, schema, expected, body] of cases) {
    const headers = typeof body === "string" ? {} : { "content-encoding": "gzip" };
    const before = cpuTime(workerd.pid);
    const { status, ms } = await ask(port, `/${schema}.json`, { body, headers });
    const cpuMs = Math.round((cpuTime(workerd.pid) - before) / 1e6);
    // Take the smaller figure: wall time includes other programs' work, and CPU time adds up parallel
    // threads.
    report(
      status === expected && Math.min(ms, cpuMs) < 1000,
      title,
      `${status} in ${ms} ms, ${cpuMs} ms of CPU`,
    );
  }
}
