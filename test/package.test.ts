import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { CHECKOUT, Installation } from "../scripts/installation.ts";
import { BUILT_IN_PLUGINS } from "../src/plugins/index.ts";
import { send, startUpstream } from "./support/http.ts";
import { read } from "./support/markdown.ts";
import { faultsOfPlugins } from "./support/project.ts";

const SLOW = 240_000;
const user = new Installation();
const write = (name, text) => writeFileSync(join(user.folder, name), text);
afterAll(() => user.remove());

beforeAll(async () => {
  await user.run("npm", ["pack", "--pack-destination", user.folder], CHECKOUT);
  await user.install(`./${readdirSync(user.folder).find((name) => name.endsWith(".tgz"))}`);
  await user.gatehouse("init");
}, SLOW);

test("the package holds the build and the docs, and nothing else", () => {
  const installed = join(user.folder, "node_modules/gatehouse");
  const top = readdirSync(installed).filter((name) => !["README.md", "node_modules"].includes(name));
  expect(top.sort()).toEqual(["LICENSE", "dist", "docs", "package.json"]);
  const built = new Set(readdirSync(join(installed, "dist"), { recursive: true }));
  const missing = readdirSync(join(CHECKOUT, "src"), { recursive: true }).filter(
    (name) => !name.endsWith(".d.ts") && !built.has(name) && !built.has(name.replace(/\.ts$/, ".js")),
  );
  expect(missing).toEqual([]);
});

test("only the public API can be imported", async () => {
  const load = (name) =>
    user.run("node", ["-e", `import("${name}").then((m) => console.log(Object.keys(m)))`]);
  expect(await load("gatehouse")).toContain("definePlugin");
  await expect(load("gatehouse/dist/tools/project.js")).rejects.toThrow("ERR_PACKAGE_PATH_NOT_EXPORTED");
});

test("a new project serves and validates", () => user.assertValidates());

test("its first tests pass", async () => expect(await user.gatehouse("test")).toContain("4 passed"), SLOW);

test("wrangler would deploy each environment", () => user.assertDeploys(), SLOW);

const PLUGIN = `import { definePlugin, type Exchange } from "gatehouse";

const isQuiet = (exchange: Exchange): boolean => exchange.headers.has("x-quiet");

export default definePlugin({
  name: "stamp",
  priority: 7,
  schema: { type: "object", required: ["text"], properties: { text: { type: "string" } } },
  create: (options) => ({
    access(exchange) {
      // @ts-expect-error The types of the options follow from the schema.
      options.text satisfies number;
      if (isQuiet(exchange)) return new Response("no", { status: 403 });
      return exchange.headers.set("x-stamp", options.text.toUpperCase());
    },
  }),
});
`;

async function typeCheck(project, ...files) {
  const flags = "--noEmit --strict --exactOptionalPropertyTypes --module nodenext --lib es2022,webworker";
  await project.run(join(CHECKOUT, "node_modules/.bin/tsc"), [...flags.split(" "), ...files]);
}

test("a user's plugin passes strict TypeScript, which checks the package's types too", async () => {
  write("stamp.ts", PLUGIN);
  write(
    "harness.ts",
    'import type { TestGateway } from "gatehouse/testing";\nexport type Send = TestGateway["send"];\n',
  );
  await typeCheck(user, "stamp.ts", "harness.ts");
});

// That release's `init` wrote the fixture, and its `serve` left the state after three requests to each limited
// route. Never edit it: it stands for what users already have.
describe("a project of the first release, with nothing changed but the package,", () => {
  const old = user.project("first-release");
  beforeAll(() => {
    cpSync("test/fixtures/first-release", old.folder, { recursive: true });
    cpSync(join(old.folder, "state"), join(old.folder, "config/.gatehouse/state"), { recursive: true });
  });

  test("runs its plugin, and counts on from its stored limits and metrics", async () => {
    const upstream = await startUpstream();
    onTestFinished(upstream.stop);
    await old.serving([], { UPSTREAM_URL: upstream.url, ADA_BADGE: "1815" }, async (port) => {
      const { text: metrics } = await send(port, "/metrics");
      for (const path of ["/fixed", "/sliding", "/shared"]) {
        expect(metrics).toContain(`http_requests_total{method="GET",route="${path}",status="200"} 3\n`);
        const call = async () => (await send(port, path, { headers: { "x-badge": "1815" } })).status;
        expect([await call(), await call(), await call()], path).toEqual([200, 200, 429]);
      }
      expect(upstream.last.headers["x-greeting"]).toBe("Hello, ada");
      const { status, headers, json } = await send(port, "/fixed");
      expect([status, headers["x-badge-seen"], json.detail]).toEqual([401, "yes", "Show a badge"]);
    });
  });

  test("type-checks", () => typeCheck(old, "config/plugins/badge.ts"));

  test("passes its workflow's check, and deploys with its wrangler.toml", () => old.assertDeploys(), SLOW);
});

test(
  "the manual's test of a plugin passes under node:test",
  async () => {
    write("stamp.ts", PLUGIN);
    write("stamp.test.js", /^```js\n(.*?)^```/ms.exec(read("docs/testing.md"))[1]);
    expect(await user.run("node", ["--test", "--test-reporter=tap", "stamp.test.js"])).toMatch(/^# pass 1$/m);
  },
  SLOW,
);

/** For the plugins that need some. */
const OPTIONS = {
  "ip-restriction": { whitelist: ["127.0.0.1"] },
  "request-validation": { body_schema: { type: "object", properties: { a: { pattern: "^(a|b)+$" } } } },
  "limit-count": { count: 1, time_window: 600, rejected_code: 429 },
  "limit-req": { rate: 1, burst: 0, key: "remote_addr", policy: "redis", redis_host: "127.0.0.1" },
  "limit-conn": { conn: 1, burst: 0, default_conn_delay: 1, key: "remote_addr" },
  "consumer-restriction": { whitelist: ["app"] },
  "forward-auth": { uri: "/stamp" },
  "multi-auth": { auth_plugins: [{ "basic-auth": {} }, { "key-auth": {} }] },
  "attach-consumer-label": { headers: { "X-Team": "$team" } },
  "grpc-transcode": { proto_id: "echo", service: "echo.Echo", method: "Say" },
  stamp: { text: "seen" },
};

const OPENAPI = {
  openapi: "3.0.3",
  info: { title: "Pets", version: "1" },
  paths: {
    "/pets": {
      get: {
        parameters: [{ name: "limit", in: "query", schema: { type: "integer" } }],
        responses: { 200: { description: "The pets" } },
      },
    },
  },
};

test(
  "plugins, protos and OpenAPI work on the system's Node",
  async () => {
    const upstream = await startUpstream();
    onTestFinished(upstream.stop);
    write("stamp.ts", PLUGIN);
    write(
      "echo.proto",
      'syntax = "proto3"; package echo; import "google/protobuf/empty.proto";\n' +
        "service Echo { rpc Say (google.protobuf.Empty) returns (google.protobuf.Empty); }",
    );
    write("pets.yaml", stringify(OPENAPI));
    const routes = [{ openapi: "pets.yaml", upstream_id: "api", config: { forward_on_error: false } }];
    for (const { name } of [{ name: "stamp" }, ...BUILT_IN_PLUGINS]) {
      const plugins = { [name]: OPTIONS[name] ?? {} };
      if (name in OPTIONS || (await faultsOfPlugins(plugins)) === "")
        routes.push({ uri: `/${name}`, upstream_id: "api", plugins });
    }
    const config = {
      custom_plugins: ["stamp.ts"],
      protos: [{ id: "echo", file: "echo.proto" }],
      upstreams: [{ id: "api", url: upstream.url }],
      consumers: [{ username: "app", plugins: { "key-auth": { key: "$ENV://APP_KEY" } } }],
      routes,
    };
    write("all.yaml", stringify(config));
    expect(await user.gatehouse("build", "--config", "all.yaml")).toContain("Built");
    await user.serving(["--config", "all.yaml"], { APP_KEY: "k" }, async (port) => {
      const statusOf = async (path, request) => (await send(port, path, request)).status;
      expect((await send(port, "/_gatehouse/")).text).toContain("<script");
      expect(await statusOf("/stamp")).toBe(200);
      expect(upstream.last.headers["x-stamp"]).toBe("SEEN");
      expect([await statusOf("/key-auth"), await statusOf("/key-auth?apikey=k")]).toEqual([401, 200]);
      expect([await statusOf("/limit-count"), await statusOf("/limit-count")]).toEqual([200, 429]);
      expect([await statusOf("/pets?limit=1"), await statusOf("/pets?limit=x")]).toEqual([200, 400]);
    });
  },
  SLOW,
);
