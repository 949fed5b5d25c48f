// One of two nodes is killed, stalled and revived, while clients send every method.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { closedPort } from "../../test/support/http.ts";
import { until } from "../../test/support/until.ts";
import { type Answer, ask, keepBusy, tally } from "./support/clients.ts";
import { report, staged, stageGateway, stageUpstream } from "./support/stage.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];
const WATCH_MS = 3000;
const NODE = `require("node:http")
  .createServer((request, response) => request.resume().on("end", () => response.end("fragile")))
  .listen(Number(process.argv[1]), "127.0.0.1", () => console.log("listening"))`;

/** All thresholds and intervals are the defaults. */
const CHECKS = { "With probes": { active: {}, passive: {} }, "Passive alone": { passive: {} } };

export async function failover(): Promise<void> {
  for (const [title, checks] of Object.entries(CHECKS)) await failOverWith(title, checks);
}

async function failOverWith(title: string, checks: object): Promise<void> {
  const port = await closedPort();
  let node = await startNode(port);
  const nodes = { [`127.0.0.1:${port}`]: 1, [(await stageUpstream()).address]: 1 };
  const gateway = await stageGateway({
    routes: [{ uri: "/*", upstream: { nodes, checks, timeout: { read: 2 } } }],
  });

  const answers: (Answer & { sentAt: number })[] = [];
  let turn = 0;
  const stopLoad = keepBusy(16, 20, async () => {
    const method = METHODS[turn++ % METHODS.length];
    const sentAt = performance.now();
    answers.push({
      ...(await ask(gateway.port, "/", { method, body: method === "GET" ? undefined : "{}" })),
      sentAt,
    });
  });
  const sentSince = (time: number): Answer[] => answers.filter(({ sentAt }) => sentAt > time);
  const isIn = async (): Promise<boolean> =>
    JSON.parse((await ask(gateway.port, "/_gatehouse/v1/upstreams")).text ?? "")[0].nodes[0].healthy;

  /** Waits until the gateway has taken the node out or put it back, and then watches what clients get. */
  async function watch(event: string, isExpectedIn: boolean): Promise<void> {
    const startedAt = performance.now();
    await until(async () => (await isIn()) === isExpectedIn);
    const noticedAt = performance.now();
    await sleep(WATCH_MS);
    const after = sentSince(noticedAt);
    const failedBefore = sentSince(startedAt).filter((each) => each.status !== 200 && !after.includes(each));
    const isUsed = after.some(({ text }) => text === "fragile");
    // A slow 200 does not count: it went to the stalled node first, and was saved by a retry.
    const isPrompt = after.length > 0 && after.every(({ status, ms }) => status === 200 && ms < 2000);
    report(
      isPrompt && isUsed === isExpectedIn,
      `${title}: a node that ${event} is ${isExpectedIn ? "used again" : "left out"}, and then nothing fails`,
      `after ${Math.round(noticedAt - startedAt)} ms and ${failedBefore.length} failures, ${tally(after.map(({ status }) => status))}`,
    );
  }

  await until(() => answers.some(({ text }) => text === "fragile"));
  node.kill("SIGKILL");
  await watch("is killed", false);
  node = await startNode(port);
  await watch("is restarted", true);
  node.kill("SIGSTOP");
  await watch("stalls", false);
  node.kill("SIGCONT");
  await watch("wakes", true);
  await stopLoad();
}

async function startNode(port: number): Promise<ChildProcess> {
  const child = spawn(process.execPath, ["-e", NODE, String(port)], { stdio: ["ignore", "pipe", "inherit"] });
  staged({ stop: () => child.kill("SIGKILL") });
  await once(child.stdout, "data");
  return child;
}
