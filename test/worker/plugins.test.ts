// The plugin engine, driven by plugins that are written as a user would write them.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { compileConfig } from "../support/project.ts";

const plugin = (name, priority, rest) => `import { definePlugin } from "gatehouse";
export default definePlugin({ name: "${name}", priority: ${priority}, schema: { type: "object" }, ${rest} });`;

/** Notes each phase that it runs in, as `tag.phase`. */
const tracer = (name, priority) =>
  plugin(
    name,
    priority,
    `create({ tag }) {
    const note = (phase) => ({ headers }) => headers.append("x-trace", tag + "." + phase);
    return {
      rewrite: note("rewrite"),
      access: note("access"),
      beforeProxy: note("before"),
      response: (_, { headers }) => headers.append("x-back", tag),
    };
  }`,
  );

const files = {
  "high.ts": tracer("high", 20),
  "low.ts": tracer("low", 10),
  "example.ts": readFileSync("config/plugins/example-plugin.ts", "utf8"),
  "badge.ts": plugin(
    "badge",
    30,
    `role: "authentication", consumerSchema: { type: "object" },
    create: (_, gateway) => ({ rewrite(exchange) {
      const found = gateway.credentials.find(({ options }) => options.number === exchange.headers.get("badge"));
      if (!found) return new Response("no badge", { status: 401 });
      exchange.authenticate(found.consumer, found.id);
    } })`,
  ),
  "faulty.ts": plugin(
    "faulty",
    40,
    `create: ({ phase, token, gives }) => ({ [phase]() {
    if (gives !== undefined) return gives;
    throw new Error("broke with " + token);
  } })`,
  ),
  "mock.ts": plugin(
    "mock",
    50,
    `role: "proxy",
    metadataSchema: { type: "object", properties: { word: { type: "string", default: "plain" } } },
    endpoints: [{ path: "/hello", methods: ["GET"], handle: (_, gateway) => new Response(gateway.metadata.word) }],
    create: () => ({
      proxy: async (exchange) => new Response((await exchange.readBody()).reverse()),
      log: (exchange, response) => console.log(JSON.stringify({ logged: exchange.path, status: response.status })),
    })`,
  ),
};
const custom_plugins = Object.keys(files).map((name) => `./${name}`);
const staffOnly = { whitelist: ["192.0.2.1"] };

const upstream = await useUpstream();
const routes = {
  plain: { plugins: { low: { tag: "low" }, high: { tag: "high" } } },
  swapped: { plugins: { low: { tag: "low", _meta: { priority: 21 } }, high: { tag: "high" } } },
  merged: { service_id: "s", plugin_config_id: "c", plugins: { high: { tag: "route" } } },
  off: { service_id: "s", plugins: { low: { _meta: { disable: true } } } },
  member: { plugins: { badge: {}, high: { tag: "route" } } },
  example: { plugins: { "example-plugin": { header: "X-Team", status: 428 } } },
  filtered: {
    plugins: {
      "ip-restriction": { ...staffOnly, _meta: { filter: [["arg_check", "1"]], error_response: { no: 1 } } },
    },
  },
  trial: { plugins: { "ip-restriction": { ...staffOnly, _meta: { report_only: true } } } },
  "trial-size": {
    plugins: {
      "request-validation": { body_schema: {}, max_req_body_size: 5, _meta: { report_only: true } },
    },
  },
  mocked: { plugins: { mock: {} } },
  greeting: { plugins: { "public-api": { uri: "/hello" } } },
  unset: { plugins: { faulty: { phase: "log", token: "$ENV://UNSET" } } },
  "says-false": { plugins: { faulty: { phase: "access", gives: false } } },
  ...Object.fromEntries(
    ["rewrite", "access", "response", "log"].map((phase) => [
      `throws-${phase}`,
      { plugins: { faulty: { phase, token: "$ENV://TOKEN", _meta: { report_only: true } } } },
    ]),
  ),
};
const gateway = await useGateway(
  {
    custom_plugins,
    global_rules: [{ id: 1, plugins: { low: { tag: "global" } } }],
    plugin_metadata: [{ id: "mock", word: "hi" }],
    services: [{ id: "s", plugins: { high: { tag: "service" }, low: { tag: "service" } } }],
    plugin_configs: [{ id: "c", plugins: { high: { tag: "config" }, low: { tag: "config" } } }],
    consumer_groups: [{ id: "g", plugins: { high: { tag: "group" }, low: { tag: "group" } } }],
    consumers: [
      { username: "ada", group_id: "g", plugins: { badge: { number: "7" }, high: { tag: "ada" } } },
    ],
    routes: Object.entries(routes).map(([id, route]) => ({
      id,
      uri: `/${id}`,
      upstream: upstream.url,
      ...route,
    })),
  },
  { files, env: { TOKEN: "t0p-s3cret" } },
);

async function trace(path, request) {
  await gateway.send(path, request);
  return upstream.last.headers["x-trace"].split(", ");
}
const tagsIn = (steps, phase) =>
  steps.filter((step) => step.endsWith(phase)).map((step) => step.split(".")[0]);

describe("order", () => {
  test("is by phase, then global rules, then priority", async () => {
    const expected = ["rewrite", "access", "before"].flatMap((phase) =>
      ["global", "high", "low"].map((tag) => `${tag}.${phase}`),
    );
    expect(await trace("/plain")).toEqual(expected);
    expect((await gateway.send("/plain")).headers["x-back"]).toBe("global, high, low");
    expect(tagsIn(await trace("/swapped"), "access")).toEqual(["global", "low", "high"]);
  });

  test("takes a plugin whole from the route, its plugin config or its service", async () => {
    expect(tagsIn(await trace("/merged"), "access")).toEqual(["global", "route", "config"]);
    expect(tagsIn(await trace("/off"), "access")).toEqual(["global", "service"]);
  });

  test("brings in a consumer's plugins, and rewrites only for those that the route lacked", async () => {
    const steps = await trace("/member", { headers: { badge: "7" } });
    expect(tagsIn(steps, "rewrite")).toEqual(["global", "route", "group"]);
    expect(tagsIn(steps, "access")).toEqual(["global", "ada", "group"]);
    expect(upstream.last.headers["x-consumer-username"]).toBe("ada");
  });

  test("shows refusals and unmatched requests to response handlers", async () => {
    expect(await gateway.send("/member")).toMatchObject({
      status: 401,
      headers: { "x-back": "global, route" },
    });
    expect(await gateway.send("/nowhere")).toMatchObject({ status: 404, headers: { "x-back": "global" } });
  });
});

test("the example plugin refuses a request without its header", async () => {
  expect(await gateway.send("/example")).toMatchObject({
    status: 428,
    json: { message: "X-Team is missing" },
  });
  expect((await gateway.send("/example", { headers: { "x-team": "red" } })).status).toBe(200);
});

test("_meta.filter picks the requests, and error_response words the refusal", async () => {
  expect((await gateway.send("/filtered")).status).toBe(200);
  expect(await gateway.send("/filtered?check=1")).toMatchObject({ status: 403, text: '{"no":1}' });
});

test("report_only logs a refusal, and lets the request go on whole", async () => {
  expect((await gateway.send("/trial")).status).toBe(200);
  await expect
    .poll(gateway.logs)
    .toContainEqual(expect.objectContaining({ level: "warn", reported_by: ["ip-restriction"] }));
  const body = "x".repeat(300_000);
  await gateway.send("/trial-size", { body, headers: { "transfer-encoding": "chunked" } });
  expect(upstream.last.text).toBe(body);
});

test("a plugin can take the proxy step over, log, and offer an endpoint", async () => {
  expect((await gateway.send("/mocked", { body: "abc" })).text).toBe("cba");
  await expect.poll(gateway.logs).toContainEqual({ logged: "/mocked", status: 200 });
  expect((await gateway.send("/greeting")).text).toBe("hi");
  expect((await gateway.send("/greeting", { body: "" })).status).toBe(404);
  expect((await gateway.send("/hello")).status).toBe(404);
  expect(upstream.seen).toEqual([]);
});

describe("a faulty plugin", () => {
  test.each(["throws-rewrite", "throws-access", "says-false", "unset"])(
    "lets nothing through: %s",
    async (id) => {
      expect(await gateway.send(`/${id}`)).toMatchObject({
        status: 500,
        json: { error: "Internal gateway error" },
      });
      expect(upstream.seen).toEqual([]);
      await expect
        .poll(() => gateway.logs().filter((line) => line.route === id))
        .toMatchObject([{ level: "error" }]);
    },
  );

  test("withholds the response, but cannot fail a request from its log handler", async () => {
    expect((await gateway.send("/throws-response")).status).toBe(500);
    expect((await gateway.send("/throws-log")).status).toBe(200);
    await expect.poll(() => gateway.output.join()).toContain("A log handler failed");
    expect(gateway.output.join()).toContain("broke with ***");
    expect(gateway.output.join()).not.toContain("t0p-s3cret");
  });
});

describe("check", () => {
  const faultsOf = async (source, options = {}) => {
    const route = { uri: "/a", upstream: "http://a.test", plugins: options };
    const { messages } = await compileConfig(
      { custom_plugins: ["x.ts"], routes: [route] },
      { files: { "x.ts": source } },
    );
    return messages.join("\n");
  };

  test.each([
    ["export default {", {}, "(x.ts:1:17)"],
    ["export default 1", {}, "must be definePlugin"],
    [files["example.ts"], { "example-plugin": { header: "a", status: 1 } }, "`status` must be at least 400"],
    [
      plugin("x", 1, `check: (_, b) => b.at("n").error("is odd"), create() {}`),
      { x: { n: 1 } },
      "8:12 error: x: `n` is odd",
    ],
    [plugin("x", 1, "compile: () => () => {}, create() {}"), { x: {} }, "a function cannot be carried"],
    [
      files["badge.ts"],
      { badge: { _meta: { report_only: true } } },
      "not allowed on an authentication plugin",
    ],
  ])("refuses a custom plugin's fault %#", async (source, options, expected) => {
    expect(await faultsOf(source, options)).toContain(expected);
  });
});
