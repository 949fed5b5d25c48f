import { globSync } from "node:fs";
import { Command } from "commander";
import { describe, expect, test, vi } from "vitest";
import { completeHelp } from "../../src/cli/help.ts";
import { painterFor } from "../../src/tools/colour.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { writeProject } from "../support/project.ts";

const BROKEN = `routes:
  - uri: /a
    upstream: http://a.test
    methods: [GTE, "100%\\n::error::x"]
    plugins:
      cors: { max_agee: 1 }
`;

describe("check", () => {
  test("--json gives every diagnostic, and nothing else", async () => {
    const { folder } = writeProject(BROKEN);
    const { status, stdout, stderr } = await runCli(["check", "-c", "gateway.yaml", "--json"], {
      cwd: folder,
    });
    const { valid, config, diagnostics } = JSON.parse(stdout);
    expect([status, stderr, valid, config]).toEqual([1, "", false, "gateway.yaml"]);
    expect(diagnostics[0]).toEqual({
      severity: "error",
      stopsDeployment: true,
      message: "unknown method `GTE`",
      mend: "did you mean `GET`?",
      file: "gateway.yaml",
      line: 4,
      column: 15,
    });
    expect(diagnostics[2]).toMatchObject({ severity: "warning", stopsDeployment: true, line: 6 });
  });

  test("annotates lines under GitHub Actions, with paths from the workspace and all text escaped", async () => {
    const { folder } = writeProject("", { "a,b/gateway.yaml": BROKEN });
    const env = { GITHUB_ACTIONS: "true", GITHUB_WORKSPACE: folder };
    const { stdout, stderr } = await runCli(["check", "-c", "gateway.yaml", "--json"], {
      cwd: `${folder}/a,b`,
      env,
    });
    expect(JSON.parse(stdout).valid).toBe(false);
    expect(stderr.trimEnd().split("\n")).toEqual([
      "::error file=a%2Cb/gateway.yaml,line=4,col=15,title=Gatehouse::unknown method `GTE`%0Adid you mean `GET`?",
      expect.stringContaining("::unknown method `100%25 ::error::x`%0A"),
      expect.stringMatching(/^::warning file=a%2Cb\/gateway.yaml,line=6,/),
    ]);
  });
});

test("a build that holds the thread for over a second says what it is doing", async () => {
  const slow = `export default {
    name: "slow", priority: 1, schema: { type: "object" }, create: () => ({}),
    check() { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500); },
  };`;
  const { config } = writeProject(
    {
      custom_plugins: ["slow.js"],
      routes: [{ uri: "/a", upstream: "http://a.test", plugins: { slow: {} } }],
    },
    { "slow.js": slow },
  );
  const { stdout, stderr } = await runCli(["check", "-c", config, "--json"], {
    env: { GATEHOUSE_PROGRESS: "" },
  });
  expect(stderr).toMatch(/^\[\d+\.\d s\] Compiling routes, plugins and schemas\.\.\.$/m);
  expect(JSON.parse(stdout).valid).toBe(true);
});

test.for([
  [true, { TERM: "xterm", NO_COLOR: "" }, "\u001b[31mx\u001b[0m"],
  [true, { TERM: "xterm", NO_COLOR: "1" }, "x"],
  [true, { TERM: "dumb", NO_COLOR: "" }, "x"],
  [false, { TERM: "xterm", NO_COLOR: "" }, "x"],
])("colour on a terminal (%s) with %o", ([isTTY, env, painted], { onTestFinished }) => {
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  expect(painterFor({ isTTY })("red", "x")).toBe(painted);
});

test("the help has the exit codes, and for every command examples that use only its options", async () => {
  expect(await runCli(["--help"])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Exit codes:"),
  });
  let help = "";
  const program = new Command().configureOutput({ writeOut: (text) => (help += text) });
  for (const file of globSync(`${ROOT}src/cli/commands/*.ts`)) {
    for (const [name, add] of Object.entries(await import(file))) if (name.startsWith("add")) add(program);
  }
  completeHelp(program);
  expect(program.commands.length).toBeGreaterThan(5);
  for (const command of program.commands) {
    help = "";
    command.outputHelp();
    const [options, examples] = help.split("\nExamples:\n");
    expect(examples, command.name()).toContain(`gatehouse ${command.name()}`);
    const offered = [options, ...command.commands.map((each) => each.helpInformation())].join();
    for (const [flag] of examples.matchAll(/(?<= )--?[a-z][\w-]*/gi)) expect(offered).toContain(flag);
  }
});
