import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { writeProject } from "../support/project.ts";

const route = { path: "/a", method: "POST", upstream: "http://127.0.0.1:1" };
const workerOf = ({ folder }) => join(folder, ".gatehouse/worker.js");
const build = ({ config }, command) =>
  runCli(["build", "-c", config], { env: { WRANGLER_COMMAND: command } });

test("check shows each fault with its place, its line and a hint", async () => {
  const { folder } = writeProject("routes:\n  - path: /a\n    methd: GET\n    upstream_id: shop\n");
  expect(
    await runCli(["check", "-c", "gateway.yaml"], { cwd: folder, env: { GITHUB_ACTIONS: "" } }),
  ).toMatchObject({
    status: 1,
    stderr: `gateway.yaml:3:5: error: unknown key \`methd\`
  3 |     methd: GET
    |     ^
    = did you mean \`method\`?

gateway.yaml:4:18: error: there is no upstream \`shop\`
  4 |     upstream_id: shop
    |                  ^

2 errors
`,
  });
});

test("a missing schema passes check, but neither --strict nor a build for deployment", async () => {
  const project = writeProject("", { "config.yml": { routes: [{ ...route, schema: "gone.json" }] } });
  const run = (...args) => runCli(args, { cwd: project.folder });
  expect(await run("--validate-config")).toMatchObject({ status: 0, stdout: "Config valid: config.yml\n" });
  expect((await run("check", "--strict")).status).toBe(1);
  expect((await run("build")).status).toBe(1);
  expect(existsSync(workerOf(project))).toBe(false);
});

test("a build for deployment warns of an address that Cloudflare cannot reach", async () => {
  const project = writeProject({ routes: [route] });
  expect(await build(project, "deploy")).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("cannot reach"),
  });
  expect(existsSync(workerOf(project))).toBe(true);
});

test("under wrangler dev, a broken edit leaves the last bundle in place", async () => {
  const project = writeProject({ routes: [route] });
  await build(project, "dev");
  const before = readFileSync(workerOf(project), "utf8");
  project.write("gateway.yaml", "routes: [");
  expect(await build(project, "dev")).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("last good config"),
  });
  expect((await build(project, "deploy")).status).toBe(1);
  expect(readFileSync(workerOf(project), "utf8")).toBe(before);
});

test.for([
  [["build"], { ".gatehouse": "" }, /^gatehouse: EEXIST: .*\.gatehouse'\n$/],
  [
    ["explain", "/a"],
    { ".dev.vars": Buffer.from("A=\xe9", "latin1") },
    /^gatehouse: \.dev\.vars: .* \(save it as UTF-8\)\n$/,
  ],
])("%j names a file that stands in its way in one line", async ([words, files, stderr]) => {
  const { folder } = writeProject({ routes: [{ ...route, upstream: "http://a.test" }] }, files);
  expect(await runCli([...words, "-c", "gateway.yaml"], { cwd: folder })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(stderr),
  });
});

test("a plugin whose import leads nowhere is named in one line, and wrangler dev serves on", async () => {
  const plugin = (settings) =>
    `export default { name: "p", priority: 7, schema: {}, compile: (_, build) => ${settings}, create: () => ({}) };`;
  const routes = [{ ...route, upstream: "http://a.test", plugins: { p: {} } }];
  const project = writeProject({ custom_plugins: ["p.js"], routes }, { "p.js": plugin("1") });
  await build(project, "dev");
  project.write("p.js", plugin('build.import("./gone.js", "f")'));
  expect(await build(project, "dev")).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/gone\.js.*last good/s),
  });
  expect(await build(project, "deploy")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^gatehouse: the Worker cannot be bundled: .*gone\.js"\n$/),
  });
});

test.each([
  [{}, "APP_KEY"],
  [{ consumer_store: {} }, "APP_KEY, GATEHOUSE_MANAGE_TOKEN"],
])("a build with %j lists the secrets that it needs", async (rest, names) => {
  const consumers = [{ username: "app", plugins: { "key-auth": { key: "$ENV://APP_KEY" } } }];
  const { stdout } = await build(writeProject({ routes: [route], consumers, ...rest }), "dev");
  expect(stdout).toContain(`Secrets that it needs: ${names}\n`);
});
