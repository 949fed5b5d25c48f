import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { compile } from "../../../src/compiler/compile.ts";
import { serveCli } from "../../support/cli.ts";
import { readProject } from "../../support/config.ts";
import { useUpstream } from "../../support/gateway.ts";
import { compileConfig, writeProject } from "../../support/project.ts";

const upstream = await useUpstream();
const team = (id, rest = {}) => ({ routes: [{ id, uri: `/${id}`, upstream: upstream.url }], ...rest });
const idsOf = ({ value, messages }) => [...value.routes.map((route) => route.id), ...messages];

test("a file's own entries come first, then each pattern's matches by name, each file once", () => {
  const files = {
    "z.json": team("z", { include: "deep/*.yml" }),
    "deep/d.yml": team("d", { include: ["../teams/b.yaml"] }),
    "teams/b.yaml": team("b"),
    "teams/a.yaml": team("a"),
    "teams/draft.yaml": team("draft"),
    "teams/empty.yaml": "# nothing yet\nroutes:\n",
  };
  const include = ["z.json", "teams\\*.yaml", "!teams/draft.yaml"];
  expect(idsOf(readProject(team("own", { include }), files))).toEqual(["own", "z", "d", "b", "a"]);
});

test("a glob passes over its own file, overlays, hidden folders and node_modules", () => {
  const others = ["environments/live.yaml", ".gatehouse/a.yaml", "node_modules/a/a.yaml"];
  const files = { "a/b/c.yaml": team("c"), ...Object.fromEntries(others.map((name) => [name, team("no")])) };
  expect(idsOf(readProject({ include: "**/*.yaml" }, files))).toEqual(["c"]);
});

test("names may have spaces, accents, brackets and variables", () => {
  const files = { "old (1)/a.yaml": team("a"), "e\u0301quipe b/b.yaml": team("b"), "eu/c.yaml": team("c") };
  const include = ["old (1)/a.yaml", "\u00e9quipe b/*.yaml", `\${{REGION}}/*.yaml`];
  expect(idsOf(readProject({ include }, files, { variables: { REGION: "eu" } }))).toEqual(["a", "b", "c"]);
});

test("a file that an included file names is sought beside that one", async () => {
  const route = { path: "/a", method: "POST", schema: "order.json", upstream: upstream.url };
  const files = { "shop/routes.yaml": { routes: [route] }, "shop/order.json": {}, "order.json": "broken" };
  expect((await compileConfig({ include: "*/routes.yaml" }, { files })).messages).toEqual([]);
});

test("an overlay reaches included entries, and may have includes of its own", () => {
  const files = {
    "a.yaml": team("a"),
    "environments/live.yaml": { include: "live/*.yaml" },
    "environments/live/a.yaml": { routes: [{ id: "a", priority: 5 }] },
  };
  const { value } = readProject({ include: "a.yaml" }, files, { environment: "live" });
  expect(value).toEqual({ routes: [{ ...team("a").routes[0], priority: 5 }] });
});

test.each([
  [
    "a cycle",
    { "a.yaml": "include: b.yaml", "b.yaml": "include: [gateway.yaml]" },
    "b.yaml:1:11 the includes form a cycle: gateway.yaml → a.yaml → b.yaml → gateway.yaml",
  ],
  [
    "a file that names itself",
    { "a.yaml": "include: a.yaml" },
    "a.yaml:1:10 the includes form a cycle: a.yaml → a.yaml",
  ],
  ["a missing file", {}, "gateway.yaml:1:10 there is no file a.yaml"],
  ["a glob without a match", { "a.yaml": "include: b/*.yaml" }, "a.yaml:1:10 no file matches this pattern"],
  [
    "a name that is no text",
    { "a.yaml": "include: [{ a: 1 }]" },
    "a.yaml:1:11 `include` takes file names and globs",
  ],
  [
    "a setting made twice",
    { "a.yaml": "global: { forward_on_error: true }" },
    "a.yaml:1:11 `global.forward_on_error` is already set (see line 2 of gateway.yaml)",
  ],
  [
    "a section in two forms",
    { "a.yaml": "global: []" },
    "a.yaml:1:1 `global` has another form in line 2 of gateway.yaml",
  ],
  ["a fault inside a file", { "a.yaml": "routes:\n  - urii: /a" }, "a.yaml:2:5 unknown key `urii`"],
])("reports %s", (_, files, message) => {
  const { messages } = readProject("include: a.yaml\nglobal: { forward_on_error: false }", files);
  expect(messages).toEqual([expect.stringContaining(message)]);
});

test("a cycle through a link is a cycle", async () => {
  const { folder, config } = writeProject({ include: "again/gateway.yaml" });
  symlinkSync(".", join(folder, "again"));
  const { diagnostics } = await compile({ config, variables: {}, platform: { target: "serve" } });
  expect(diagnostics[0].message).toContain("cycle");
});

test("an id that two files use is refused, naming the other file", async () => {
  const files = { "teams/a.yaml": team("x"), "teams/b.yaml": team("x") };
  const { messages } = await compileConfig({ include: "teams/*.yaml" }, { files });
  expect(messages).toEqual([expect.stringContaining("line 2 of teams/a.yaml")]);
});

test("serve sees a changed file, and a new match in a new folder", async () => {
  const project = writeProject(team("own", { include: "teams/**/*.yaml" }), {
    "teams/a/old/a.yaml": team("a"),
  });
  const gateway = await serveCli(["--config", project.config]);
  onTestFinished(() => gateway.stop());
  for (const [file, id] of [
    ["teams/a/old/new/b.yaml", "b"],
    ["teams/a/old/a.yaml", "c"],
  ]) {
    project.write(file, team(id));
    await expect.poll(async () => (await gateway.send(`/${id}`)).status, { timeout: 20_000 }).toBe(200);
  }
});
