import { join } from "node:path";
import { expect, test } from "vitest";
import { startGateway, useGateway, useUpstream } from "../support/gateway.ts";
import { closedPort } from "../support/http.ts";
import { writeProject } from "../support/project.ts";
import { count, rules } from "./limiter/support/plugins.ts";

const upstream = await useUpstream();
const route = (uri, plugins, rest = {}) => ({ uri, upstream: upstream.url, plugins, ...rest });
const PAIR = [
  { key: "$http_a", count: "${http_quota ?? 1}" },
  { key: "$http_b", count: 2, header_prefix: "Team" },
];

const gateway = await useGateway({
  plugin_configs: [{ id: "shared", plugins: count() }],
  routes: [
    route("/quota", count({ count: 2 })),
    route(
      "/quiet",
      count({ show_limit_quota_header: false, rejected_code: 429, rejected_msg: 'No "more"\n' }),
    ),
    route("/empty", count({ rejected_code: 204 })),
    route("/dead", count(), { upstream: `http://127.0.0.1:${await closedPort()}` }),
    route("/header", count({ key: "http_a" })),
    route("/pair", count({ key_type: "var_combination", key: "$http_a-$http_b" })),
    route("/constant", count({ key_type: "constant", key: "$http_a" })),
    route(
      "/variable",
      count({ count: "${http_quota ?? 1}", time_window: "${http_window ?? 600}", key: "http_a" }),
    ),
    route("/rules", rules(PAIR)),
    route("/degrading", rules(PAIR, { allow_degradation: true })),
    route(
      "/twins",
      rules([
        { key: "$http_a", count: 3 },
        { key: "$http_a", count: 2 },
        { key: "${http_b ?? all}", count: 9 },
      ]),
    ),
    ...["/inherit/a", "/inherit/b"].map((uri) => route(uri, {}, { plugin_config_id: "shared" })),
    ...["/group/a", "/group/b"].map((uri) => route(uri, count({ group: "pool" }))),
  ],
});

/** The statuses of requests with these headers, sent in turn. */
async function statuses(path, list) {
  const found = [];
  for (const headers of list) found.push((await gateway.send(path, { headers })).status);
  return found;
}
const from = (address, headers = {}) => ({ "cf-connecting-ip": address, ...headers });

test("counts down in its headers, then refuses", async () => {
  expect((await gateway.send("/quota")).headers).toMatchObject({
    "x-ratelimit-limit": "2",
    "x-ratelimit-remaining": "1",
    "x-ratelimit-reset": "600",
  });
  await gateway.send("/quota");
  const { status, headers, json } = await gateway.send("/quota");
  expect([status, headers["x-ratelimit-remaining"], json]).toEqual([
    503,
    "0",
    { error_msg: "Too many requests" },
  ]);
  expect(headers["retry-after"]).toBe(headers["x-ratelimit-reset"]);
  expect(upstream.seen).toHaveLength(2);
});

test("takes its own status and message, and can hide all but Retry-After", async () => {
  await gateway.send("/quiet");
  const { status, headers, json } = await gateway.send("/quiet");
  expect([status, json]).toEqual([429, { error_msg: 'No "more"\n' }]);
  expect(Object.keys(headers).filter((name) => /ratelimit|retry/.test(name))).toEqual(["retry-after"]);
  expect(await statuses("/empty", [{}, {}])).toEqual([200, 204]);
});

test("keeps the quota spent, and shows it, when the upstream fails", async () => {
  expect(await gateway.send("/dead")).toMatchObject({
    status: 502,
    headers: { "x-ratelimit-remaining": "0" },
  });
  expect(await statuses("/dead", [{}])).toEqual([503]);
});

test("falls back to the address, which no key can drain", async () => {
  const list = [
    { a: "192.0.2.1" },
    { a: "a192.0.2.1" },
    from("192.0.2.1"),
    from("192.0.2.1", { a: "" }),
    from("192.0.2.2"),
  ];
  expect(await statuses("/header", list)).toEqual([200, 200, 200, 503, 200]);
  const pairs = [
    from("192.0.2.1"),
    from("192.0.2.2"),
    from("192.0.2.3", { a: "x" }),
    from("192.0.2.4", { a: "x" }),
  ];
  expect(await statuses("/pair", pairs)).toEqual([200, 200, 200, 503]);
  expect(await statuses("/constant", [from("192.0.2.1", { a: "x" }), from("192.0.2.2", { a: "y" })])).toEqual(
    [200, 503],
  );
});

test("tells apart keys of 16 KB", async () => {
  const keys = ["a", "b", "a"].map((last) => ({ a: "k".repeat(16_000) + last }));
  expect(await statuses("/header", keys)).toEqual([200, 200, 503]);
});

test("applies a changed count at once, and starts anew for another window", async () => {
  const list = [{}, {}, { quota: "3" }, { quota: "2" }, { quota: "3" }, { quota: "3" }, { window: "601" }];
  expect(await statuses("/variable", list)).toEqual([200, 503, 200, 503, 200, 503, 200]);
});

test.for(["0", "-1", "1.5", "1e3", "0x10", "abc", "", "Infinity", "9007199254740992"])(
  "answers 500 to the number %j",
  async (bad) => {
    expect(await statuses("/variable", [{ quota: bad }, { window: bad }])).toEqual([500, 500]);
  },
);

test("takes the largest numbers", async () => {
  const most = "9007199254740991";
  const { headers } = await gateway.send("/variable", { headers: { quota: most, window: most } });
  expect(headers).toMatchObject({ "x-ratelimit-limit": most, "x-ratelimit-remaining": "9007199254740990" });
});

test("runs rules in order, skipping those without a key", async () => {
  const { headers } = await gateway.send("/rules", { headers: { a: "1", b: "1" } });
  expect(headers).toMatchObject({ "x-1-ratelimit-limit": "1", "x-team-ratelimit-remaining": "1" });
  const list = [
    { a: "1", b: "1" },
    { b: "1" },
    { a: "2", b: "1" },
    { a: "2" },
    {},
    { a: "3", b: "2", quota: "x" },
  ];
  expect(await statuses("/rules", list)).toEqual([503, 200, 503, 503, 500, 500]);
});

test("under allow_degradation, one rule's bad count leaves the others in force", async () => {
  const bad = { a: "1", b: "1", quota: "x" };
  expect(await statuses("/degrading", [{}, bad, bad, bad])).toEqual([200, 200, 200, 503]);
});

test("gives rules with equal keys a counter each", async () => {
  const { headers } = await gateway.send("/twins", { headers: { a: "1" } });
  expect([1, 2, 3].map((rule) => headers[`x-${rule}-ratelimit-remaining`])).toEqual(["2", "1", "8"]);
});

test.for(["/inherit", "/group"])("shares a counter between the routes under %s", async (prefix) => {
  expect([...(await statuses(`${prefix}/a`, [{}])), ...(await statuses(`${prefix}/b`, [{}]))]).toEqual([
    200, 503,
  ]);
});

test("a redeploy keeps counts, unless the key or the window changes", async () => {
  const stateFolder = join(writeProject({}).folder, "state");
  const edits = {
    "/count": [count({ count: 5 }), count({ count: 9, rejected_code: 429, sync_interval: 1 })],
    "/rule": [
      rules([{ key: "$uri", count: 9 }]),
      rules([
        { key: "$uri", count: 9, time_window: 60 },
        { key: "$uri", count: 9 },
      ]),
    ],
    "/key": [count({ count: 9 }), count({ count: 9, key: "http_a" })],
    "/window": [count({ count: 9 }), count({ count: 9, time_window: 601 })],
    "/type": [count({ count: 9 }), count({ count: 9, window_type: "sliding" })],
  };
  const deploy = async (version) => {
    const routes = Object.entries(edits).map(([uri, plugins]) => route(uri, plugins[version]));
    const config = {
      routes: version ? routes.reverse() : routes,
      plugin_metadata: { "limit-count": { remaining_header: "Left" } },
    };
    const deployed = await startGateway(config, { stateFolder });
    const answers = await Promise.all(Object.keys(edits).map((uri) => deployed.send(uri))).finally(
      deployed.stop,
    );
    return answers.map(({ headers }) => Number(headers.left ?? headers["2-left"] ?? headers["1-left"]));
  };
  expect(await deploy(0)).toEqual([4, 8, 8, 8, 8]);
  expect(await deploy(1)).toEqual([7, 7, 8, 8, 8]);
});

test("a bundle holds no Redis client unless the config names Redis", () => {
  expect(gateway.code).not.toContain("ioredis");
});
