import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { sideInRevision } from "../../../src/tools/diff/sides.ts";
import { Redactor } from "../../../src/tools/inspect/redactor.ts";
import { findProject } from "../../../src/tools/project.ts";
import { runCli } from "../../support/cli.ts";
import { writeProject } from "../../support/project.ts";
import { AUTH, diff, limit, one, route } from "./support.ts";

describe("Markdown", () => {
  test("keeps a config's text inside code spans", async () => {
    const { markdown } = await diff(one(), {
      routes: [route("a"), route("b", { id: "x` @all <img>\n# y" })],
    });
    expect(markdown.replace(/`[^`\n]*`/g, "")).not.toMatch(/@all|<img|# y|`/);
    expect(markdown).toContain("@all");
  });

  test("fits a comment, with the gravest first", async () => {
    const many = Array.from({ length: 900 }, (_, index) => route(`r${index}`));
    const { markdown } = await diff(one(AUTH), { routes: [...many, route("a")] });
    expect(markdown.length).toBeLessThan(65_536);
    expect(markdown).toMatch(/loses its authentication[\s\S]*And \d+ more/);
  });
});

describe("a git revision", () => {
  const plugin = (n) => `export const n = ${n};`;
  const files = (required, n) => ({
    "config/gateway.yaml": { include: ["../team é/*.yaml"], custom_plugins: ["mine.js"] },
    "config/mine.js":
      'import "../lib/n.js"; export default { name: "mine", priority: 7, schema: {}, create: () => ({}) };',
    "lib/n.js": plugin(n),
    "team é/a.yaml": one({ schema: "schemas/s.json" }),
    "schemas/s.json": { required },
  });
  const project = writeProject("");
  const git = (...words) =>
    execFileSync(
      "git",
      ["-c", "user.name=t", "-c", "user.email=t@a.test", "-c", "commit.gpgsign=false", ...words],
      { cwd: project.folder },
    ).toString();
  const commit = (changed) => {
    for (const [name, content] of Object.entries(changed)) project.write(name, content);
    git("add", "-A");
    git("commit", "-qm", "x");
  };
  git("init", "-q");
  commit({ ".gitattributes": "schemas export-ignore\n" });
  commit({ "config/gateway.yaml": "routes: 1" });
  commit(files(["a"], 1));
  for (const [name, content] of Object.entries(files(["a", "x"], 2))) project.write(name, content);
  project.write("config/environments/new.yaml", {});
  const run = (...words) => runCli(["diff", ...words], { cwd: project.folder });

  test("is read with its own includes, schemas and code, and nothing is touched", async () => {
    const state = () => [
      git("--no-optional-locks", "status", "--porcelain"),
      readFileSync(`${project.folder}/.git/index`),
    ];
    const before = state();
    const { status, stdout } = await run("--rev", "HEAD", "--markdown");
    expect(stdout).toContain(
      "- Changed route `a`\n  - the JSON body gains the required field `/x` _(breaking)_",
    );
    expect(stdout).toContain("the plugin code in `../lib/n.js` changes");
    expect([status, state()]).toEqual([0, before]);
  });

  test.for([
    ["HEAD~2", undefined],
    ["HEAD", "new"],
  ])("%s had no gateway for the environment %s", async ([name, env]) => {
    const found = findProject({ config: `${project.folder}/config/gateway.yaml`, env });
    const { label, view } = await sideInRevision(found, name, true, { redactor: new Redactor() });
    expect([label, view.routes]).toEqual([`${name} (no gateway yet)`, []]);
  });

  test("that git does not have is named", async () => {
    const side = sideInRevision(findProject(project), "nowhere", true, { redactor: new Redactor() });
    await expect(side).rejects.toThrow("git has no revision `nowhere`");
  });

  test.for([
    [["--rev", "HEAD~1"], 1, /^HEAD~1:config\/gateway\.yaml:1:9: error/],
    [["--rev", "HEAD", "new"], 2, /with --rev/],
    [["HEAD"], 1, /no environment HEAD; for a git revision, use --rev/],
    [["--fail-on", "breaking"], 1, /^$/],
  ])("%j exits with %i", async ([words, status, stderr]) => {
    expect(await run(...words)).toMatchObject({ status, stderr: expect.stringMatching(stderr) });
  });
});

test("the command compares two environments, or two files", async () => {
  const { folder } = writeProject(one(limit(1)), {
    "environments/a.yaml": {},
    "environments/b.yaml": { routes: [{ id: "a", ...limit(2) }] },
    "b.yml": one(limit(3)),
  });
  const run = (...words) => runCli(["diff", ...words], { cwd: folder });
  const environments = await run("-c", "gateway.yaml", "a", "b", "--json", "--fail-on", "breaking");
  expect([environments.status, JSON.parse(environments.stdout)]).toEqual([
    0,
    {
      before: "a",
      after: "b",
      changes: [
        {
          kind: "route",
          name: "a",
          type: "changed",
          impact: "other",
          findings: [{ impact: "other", message: "limit-count: count 1 → 2" }],
        },
      ],
    },
  ]);
  expect((await run("gateway.yaml", "b.yml")).stdout).toContain("count 1 → 3");
});
