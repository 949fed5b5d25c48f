import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { prepareLaunch } from "../../../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../../../src/tools/sandbox/workerd.ts";
import { serveCli } from "../../../support/cli.ts";
import { startGateway, useUpstream } from "../../../support/gateway.ts";
import { closedPort, send } from "../../../support/http.ts";
import { compileConfig, writeProject } from "../../../support/project.ts";
import { scrape } from "../support/samples.ts";

const upstream = await useUpstream();
const config = (metrics) => ({
  endpoints: { metrics, console: false },
  routes: [{ uri: "/a", upstream: upstream.url }],
});
const REQUESTS = 'http_requests_total{method="GET",route="/a",status="200"}';

test("serve loses no count to a reload or a stop, not even of a request in flight", async () => {
  const project = writeProject(config("/first"));
  const first = await serveCli(["--config", project.config]);
  onTestFinished(() => first.stop());
  await first.send("/a");
  project.write("gateway.yaml", config("/second"));
  await expect.poll(() => first.stdout, { timeout: 30_000 }).toContain("Reloaded");
  await first.send("/a");

  const held = new Promise((resolve) => Object.assign(upstream, { reply: resolve }));
  const inFlight = first.send("/a");
  const response = await held;
  const stopped = first.stop();
  // A draining workerd leaves new connections waiting.
  const probe = () => Promise.race([first.send("/health").catch(() => {}), sleep(500)]);
  await expect.poll(probe, { timeout: 20_000 }).toBeUndefined();
  response.end();
  expect((await inFlight).status).toBe(200);
  await stopped;

  const second = await startGateway(config("/second"), {
    stateFolder: join(project.folder, ".gatehouse/state"),
  });
  onTestFinished(() => second.stop());
  expect((await scrape(second, "/second"))[REQUESTS]).toBe(3);
});

test("the drain's socket answers only to its key, and leads to no route", async () => {
  const { gateway, folder } = await compileConfig(config(false));
  const launch = prepareLaunch(join(folder, "run"), await gateway.bundle(), {}, undefined, { drainKey: "k" });
  const port = await closedPort();
  const workerd = new Workerd({ ...launch, args: [...launch.args, `--socket-addr=drain=127.0.0.1:${port}`] });
  onTestFinished(() => workerd.kill());
  await workerd.listening;
  await expect.poll(async () => (await send(port, "/a")).status).toBe(404);
  expect((await send(port, "/a", { headers: { authorization: "k" } })).status).toBe(204);
  expect(upstream.seen).toEqual([]);
});
