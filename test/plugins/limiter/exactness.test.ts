// A limit never admits more than its count: not under concurrency, from many isolates, or across a crash.
import { Agent } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, describe, expect, test } from "vitest";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";
import { writeProject } from "../../support/project.ts";
import { ISOLATES, startFleet } from "./support/fleet.ts";

const KINDS = ["fixed", "sliding", "approximate_sliding"];
/** A century, so that no approximate window turns during a test. */
const WINDOW = 100 * 365 * 86_400;
const upstream = await useUpstream();
const route = (uri, plugins) => ({ uri, upstream: upstream.url, plugins });
const count = (limit) => ({ "limit-count": { time_window: WINDOW, key: "request_uri", ...limit } });

const fleet = await startFleet({
  routes: [
    ...KINDS.map((kind) => route(`/${kind}`, count({ count: 40, window_type: kind }))),
    ...KINDS.map((kind) =>
      route(`/leased/${kind}`, count({ count: 300, window_type: kind, sync_interval: 5 })),
    ),
    route("/bucket", { "limit-req": { rate: 0.001, burst: 39, nodelay: true, key: "request_uri" } }),
    route("/slots", { "limit-conn": { conn: 10, burst: 0, default_conn_delay: 1, key: "request_uri" } }),
    route("/one-slot", { "limit-conn": { conn: 1, burst: 0, default_conn_delay: 1, key: "request_uri" } }),
    route("/degrading", count({ count: 40, allow_degradation: true })),
  ],
});
const agent = new Agent({ keepAlive: true });
afterAll(() => fleet.stop().then(() => agent.destroy()));

const ask = (path, isolate = 0, headers = {}) =>
  send(fleet.ports[isolate % ISOLATES], path, { agent, headers });
const atOnce = (times, each) => Promise.all(Array.from({ length: times }, (_, index) => each(index)));
const statuses = (answers) => answers.map((answer) => answer.status).sort();
const repeat = (times, status) => Array(times).fill(status);

describe("eight isolates", () => {
  test.for([...KINDS, "bucket"])("admit exactly a %s quota of ten times as many at once", async (kind) => {
    const answers = await atOnce(400, (index) => ask(`/${kind}`, index));
    expect(statuses(answers)).toEqual([...repeat(40, 200), ...repeat(360, 503)]);
    expect(upstream.seen).toHaveLength(40);
  });

  test.for(KINDS)("with leases of a %s window admit 95% under overload, and never more", async (kind) => {
    const before = await fleet.calls();
    await atOnce(ISOLATES, async (isolate) => {
      while ((await ask(`/leased/${kind}`, isolate)).status === 200);
    });
    expect(upstream.seen.length).toBeLessThanOrEqual(300);
    expect(upstream.seen.length).toBeGreaterThanOrEqual(285);
    // Each isolate sent one request at a time, so only leases can have saved calls.
    expect((await fleet.calls()) - before).toBeLessThan(270);
  });

  test("hold no more slots than there are", async () => {
    const held = [];
    let refused = 0;
    upstream.reply = (response) => held.push(response);
    const answers = atOnce(100, (index) => ask("/slots", index).finally(() => refused++));
    await expect.poll(() => held.length + refused, { timeout: 20_000 }).toBe(100);
    for (const response of held) response.end();
    expect(statuses(await answers)).toEqual([...repeat(10, 200), ...repeat(90, 503)]);
  });

  test("make no call for a flood on a spent key", async () => {
    await atOnce(80, (index) => ask("/fixed?flood", index));
    await atOnce(ISOLATES, (isolate) => ask("/fixed?flood", isolate));
    const before = await fleet.calls();
    expect(statuses(await atOnce(200, (index) => ask("/fixed?flood", index)))).toEqual(repeat(200, 503));
    expect(await fleet.calls()).toBe(before);
  });
});

describe("an object in trouble", () => {
  test.for(["overloaded", "hung"])(
    "that is %s gives a 500 or a pass, and the next request recovers",
    async (fault) => {
      const paths = ["/fixed", "/bucket", "/one-slot", "/degrading"].map((path) => `${path}?${fault}`);
      const started = Date.now();
      const answers = await Promise.all(paths.map((path) => ask(path, 0, { "x-store": fault })));
      expect(answers.map((answer) => answer.status)).toEqual([500, 500, 500, 200]);
      expect(answers[3].headers["x-ratelimit-limit"]).toBeUndefined();
      expect(Date.now() - started).toBeLessThan(15_000);
      expect(statuses(await Promise.all(paths.map((path) => ask(path))))).toEqual(repeat(4, 200));
    },
  );
});

describe("clients that leave", () => {
  async function begin(path) {
    const socket = connect(fleet.ports[0], "127.0.0.1");
    socket.write(`GET ${path} HTTP/1.1\r\nHost: a\r\nX-Store: slow\r\n\r\n`);
    await sleep(50);
    return socket;
  }

  test("do not fail the others in their batch", async () => {
    const before = await fleet.calls();
    const leavers = [await begin("/fixed?leaving"), await begin("/fixed?leaving")];
    const others = atOnce(10, () => ask("/fixed?leaving"));
    await sleep(50);
    for (const socket of leavers) socket.resetAndDestroy();
    expect(statuses(await others)).toEqual(repeat(10, 200));
    expect((await fleet.calls()) - before).toBeLessThan(10);
  });

  test("keep no slot that was granted after they left", async () => {
    (await begin("/one-slot?leaving")).resetAndDestroy();
    await sleep(600);
    await expect.poll(async () => (await ask("/one-slot?leaving", 1)).status, { timeout: 20_000 }).toBe(200);
    expect(upstream.seen).toHaveLength(1);
  });
});

test("killing the process under load, again and again, never takes a total over its count", async () => {
  const limits = { "/fixed": {}, "/sliding": { window_type: "sliding" }, "/leased": { sync_interval: 5 } };
  const paths = Object.keys(limits);
  const config = { routes: paths.map((path) => route(path, count({ count: 200, ...limits[path] }))) };
  const stateFolder = join(writeProject(config).folder, "state");

  for (const killAt of [60, 140, 220, undefined]) {
    const gateway = await startGateway(config, { stateFolder });
    upstream.reply = (response) => {
      if (upstream.seen.length >= killAt) gateway.stop();
      response.end();
    };
    const flood = async (index) => {
      while ((await gateway.send(paths[index % 3], { agent })).status === 200);
    };
    await atOnce(12, (index) => flood(index).catch(() => {}));
    await gateway.stop();
  }
  for (const path of paths) {
    const admitted = upstream.seen.filter(({ url }) => url === path).length;
    expect(admitted).toBeLessThanOrEqual(200);
    expect(admitted).toBeGreaterThan(120);
  }
});
