import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { ORDER_SCHEMA } from "../../../scripts/bench/order.ts";
import { BUILT_IN_PLUGINS } from "../../../src/plugins/index.ts";
import { prepareLaunch } from "../../../src/tools/sandbox/launch.ts";
import { Workerd } from "../../../src/tools/sandbox/workerd.ts";
import { ROOT } from "../../support/cli.ts";
import { startGateway, useUpstream } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";
import { compileConfig } from "../../support/project.ts";

const upstream = await useUpstream();
const files = { "a.json": { type: "object", properties: { mail: { format: "email" } } } };
const schemaRoute = { path: "/a", method: "POST", schema: "a.json", upstream: upstream.url };

test("one schema route bundles to under 50 KB gzipped", async () => {
  // A schema with a list, for which the byte scanner is bundled too.
  const options = { files: { "a.json": ORDER_SCHEMA }, target: "deploy" };
  const { gateway } = await compileConfig({ routes: [schemaRoute] }, options);
  expect(gzipSync(await gateway.bundle()).length).toBeLessThan(50_000);
});

test("a bundle holds only the plugins that it uses", async () => {
  const { gateway, folder } = await compileConfig(
    { routes: [{ ...schemaRoute, plugins: { cors: {} } }] },
    { files, target: "deploy" },
  );
  const code = await gateway.bundle();
  expect(BUILT_IN_PLUGINS.map(({ name }) => name).filter((name) => code.includes(`name:"${name}"`))).toEqual([
    "cors",
  ]);
  for (const absent of ["YAMLParseError", "ioredis", ROOT, folder]) expect(code).not.toContain(absent);
});

const SAMPLES = {
  date: "2026-12-24",
  time: "09:14:03Z",
  "date-time": "2026-12-24T09:14:03Z",
  duration: "P1D",
  email: "a@b.test",
  ipv6: "::1",
  uuid: "6f1c2a9e-3b57-4d0a-9c41-0e8d7b2f5a63",
  "uri-template": "/a/{b}",
  iri: "https://b.test/é",
  "iri-reference": "/é",
};

test("a bundle keeps the library's formats that its schemas name, and no other", async ({
  onTestFinished,
}) => {
  const properties = Object.fromEntries(Object.keys(SAMPLES).map((format) => [format, { format }]));
  const config = { global: { forward_on_error: false }, routes: [schemaRoute] };
  const gateway = await startGateway(config, { files: { "a.json": { properties } } });
  onTestFinished(gateway.stop);
  expect((await gateway.send("/a", { json: SAMPLES })).status).toBe(200);
  const wrong = Object.fromEntries(Object.keys(SAMPLES).map((format) => [format, "{ \\"]));
  expect((await gateway.send("/a", { json: wrong })).json.errors).toHaveLength(Object.keys(SAMPLES).length);
  for (const unused of ["https?|ftp", "Duplicate schema URI", "Instance does not have"])
    expect(gateway.code).not.toContain(unused);
});

test("the gateway can be mounted in a user's own Hono app", async ({ onTestFinished }) => {
  const { gateway, folder, write } = await compileConfig({ routes: [schemaRoute] }, { files });
  write("worker.js", await gateway.bundle());
  write(
    "app.js",
    `import { Hono } from "hono";
    import gateway from "./worker.js";
    export * from "./worker.js";
    export default new Hono().get("/own", (c) => c.text("mine")).route("/", gateway);`,
  );
  const { outputFiles } = await build({
    entryPoints: [join(folder, "app.js")],
    nodePaths: [join(ROOT, "node_modules")],
    external: ["cloudflare:*"],
    bundle: true,
    format: "esm",
    write: false,
  });
  const workerd = new Workerd(prepareLaunch(join(folder, "run"), outputFiles[0].text, { LOG_LEVEL: "off" }));
  onTestFinished(() => workerd.kill());
  const port = await workerd.listening;
  expect((await send(port, "/own")).text).toBe("mine");
  expect((await send(port, "/health")).text).toBe("OK");
  await send(port, "/a", { json: {} });
  expect(upstream.last.headers["x-schema-validated"]).toBe("true");
});
