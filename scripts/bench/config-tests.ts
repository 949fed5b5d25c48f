// How long `gatehouse test` takes for a large project, from its start to its exit.
import { runCli } from "../../test/support/cli.ts";
import { writeProject } from "../../test/support/project.ts";
import { median } from "./measure.ts";
import { printHead, printRow } from "./table.ts";

const ROUTES = 100;
const ROUNDS = 3;
const PROVIDER = { jwks_uri: "https://id.test/keys", issuer: "https://id.test/", audience: "api" };

export async function tests(): Promise<void> {
  const indexes = Array.from({ length: ROUTES }, (_, index) => index);
  const routes = indexes.map((index) => ({
    path: `/things${index}`,
    method: "POST",
    schema: `thing${index}.json`,
    upstream: "https://origin.test",
    plugins: {
      ...(index % 2 === 0 ? { "key-auth": {} } : { "jwt-auth": PROVIDER }),
      "limit-count": { count: 2, time_window: 60, key: "consumer_name", rejected_code: 429 },
    },
  }));
  const cases = indexes.flatMap((index) => {
    const caller = index % 2 === 0 ? { consumer: "app" } : { token: { sub: "ada" } };
    const request = { path: `/things${index}`, json: { [`name${index}`]: "a" }, ...caller };
    return [
      { name: `${index} is served`, request, expect: { status: 200, upstream: { json: request.json } } },
      { name: `${index} is limited`, request, times: 3, expect: { status: 429 } },
    ];
  });
  const schemas = indexes.map((index) => [
    `thing${index}.json`,
    { type: "object", required: [`name${index}`] },
  ]);
  const { config } = writeProject(
    { consumers: [{ username: "app", plugins: { "key-auth": { key: "$ENV://APP_KEY" } } }], routes },
    { ...Object.fromEntries(schemas), "tests/all.yaml": { tests: cases } },
  );

  const seconds: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const startedAt = performance.now();
    const { status, stdout, stderr } = await runCli(["test", "--config", config]);
    if (status !== 0) throw new Error(stdout + stderr);
    seconds.push((performance.now() - startedAt) / 1000);
  }
  printHead("gatehouse test", "Routes", "Tests", "Seconds");
  printRow(ROUTES, cases.length, median(seconds));
}
