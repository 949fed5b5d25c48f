import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { expect, test } from "vitest";
import { compileProject } from "../../src/tools/compile-project.ts";
import { cloudflare, findProject } from "../../src/tools/project.ts";
import { reviewWrangler } from "../../src/tools/wrangler-review.ts";
import { runCli } from "../support/cli.ts";
import { writeProject } from "../support/project.ts";

const route = { uri: "/a", upstream: "https://api.example.com" };
const build = (flags) => ({ command: `npx gatehouse build ${flags}` });
const live = { main: ".gatehouse/live/worker.js", build: build("--env live --outdir .gatehouse/live") };

function projectWith({ top, section, routes = [route], files }) {
  const wrangler = {
    main: ".gatehouse/worker.js",
    compatibility_date: "2026-12-01",
    build: build(""),
    observability: { enabled: true, redact_query_string: true },
    ...top,
    env: { other: {}, live: { ...live, ...section } },
  };
  const toml = stringify(JSON.parse(JSON.stringify(wrangler)));
  return writeProject({ routes }, { "environments/live.yaml": {}, "wrangler.toml": toml, ...files });
}

const secret = [{ ...route, plugins: { "forward-auth": { uri: "$ENV://AUTH" } } }];
const bound = [{ uri: "/a", upstream: { service: "SHOP" } }];
const services = [{ binding: "SHOP", service: "shop" }];

test.each(
  [
    [{}],
    [{ section: { build: undefined } }, "would not build the overlay", "[build]"],
    [{ section: { build: build("-e live"), main: undefined } }, "share one bundle", "[env.live.build]"],
    [{ section: { main: undefined } }, "not the file that the build writes", "main = "],
    [{ section: { build: { command: "./build.sh live" } } }],
    [{ top: { cache: { enabled: true } } }, "skips authentication", "[cache]"],
    [{ top: { cache: { enabled: true } }, section: { cache: { enabled: false } } }],
    [{ top: { observability: undefined } }, "switches Workers Logs off", "[env.live]"],
    [{ section: { observability: { enabled: true } } }, "whole URLs", "[env.live.observability]"],
    [{ top: { observability: { enabled: false } } }],
    [{ top: { compatibility_date: "2024-01-01" } }, "parts of the runtime", "compatibility_date"],
    [{ top: { compatibility_date: "December 1, 2026" } }, "not in the form", "compatibility_date"],
    [{ top: { compatibility_date: "01/12/2026" } }, "not in the form", "compatibility_date"],
    [{ routes: secret, section: { secrets: { required: [] } } }, "needs AUTH", "[env.live.secrets]"],
    [
      {
        routes: secret,
        section: { secrets: { required: [] }, secrets_store_secrets: [{ binding: "AUTH" }] },
      },
    ],
    [{ routes: bound, top: { services } }, "needs the binding SHOP", "[[services]]"],
    [{ routes: bound, section: { services } }],
    [{ top: { cache: { enabled: true } }, section: { main: "app.js", build: { command: "make" } } }],
  ].map(([given, message, line]) => ({ given, message, line })),
)("wrangler's config with $given: $message", async ({ given, message, line }) => {
  const project = findProject({ config: projectWith(given).config, env: "live" });
  const { gateway } = await compileProject(project, cloudflare("deploy"));
  const said = reviewWrangler(project, gateway).map((each) => [
    each.message,
    readFileSync(each.file, "utf8").split("\n")[each.line - 1],
  ]);
  expect(said).toEqual(message ? [[message, line].map((text) => expect.stringContaining(text))] : []);
});

test("wrangler.jsonc is read too, as an editor on Windows saves it", async () => {
  const lines = [
    "{",
    "  // no cache here",
    '  "main": ".gatehouse/worker.js",',
    '  "cache": { "enabled": true },',
    "}",
  ];
  const { config } = projectWith({ files: { "wrangler.jsonc": `\ufeff${lines.join("\r\n")}` } });
  const project = findProject({ config });
  const { gateway } = await compileProject(project, cloudflare("deploy"));
  expect(reviewWrangler(project, gateway)[0]).toMatchObject({
    line: 4,
    message: expect.stringMatching(/^Workers Cache/),
  });
});

test("check --deploy fails on what stops a build, and writes nothing", async () => {
  const { folder, config } = projectWith({ routes: [{ ...route, schema: "gone.json" }] });
  const { status, stdout } = await runCli(["check", "-c", config, "--deploy", "--json"]);
  expect([status, JSON.parse(stdout)]).toMatchObject([
    1,
    { valid: false, diagnostics: [{ stopsDeployment: true }] },
  ]);
  expect(existsSync(join(folder, ".gatehouse"))).toBe(false);
});

test("what a build only warns of fails check --deploy under --strict", async () => {
  const { config } = projectWith({
    top: { cache: { enabled: true } },
    routes: [{ uri: "/a", upstream: "http://shop" }],
  });
  const check = (...flags) => runCli(["check", "-c", config, "--env", "live", "--deploy", ...flags]);
  const stderr = expect.stringMatching(/cannot reach.*wrangler\.toml:\d+:\d+: warning: Workers Cache/s);
  expect(await Promise.all([check(), check("--strict")])).toMatchObject([
    { status: 0, stderr },
    { status: 1, stderr },
  ]);
});

test("without --outdir, an environment is built where older wrangler.toml files look", async () => {
  const { folder, config } = projectWith({ section: { build: build("--env live"), main: undefined } });
  expect((await runCli(["build", "-c", config, "--env", "live"])).status).toBe(0);
  expect(existsSync(join(folder, ".gatehouse/worker.js"))).toBe(true);
});

test("check says where a # cuts a local secret short, and does not show it", async () => {
  const lines = [
    'A="x#y"',
    "B=x # why",
    'C="x',
    'D=x#y"',
    "export CUT=hush#tag",
    "E= # unset",
    "ALL=#hush",
    "# F=x#y",
  ];
  const { config } = projectWith({ files: { ".dev.vars": lines.join("\r\n") } });
  const { status, stderr } = await runCli(["check", "-c", config]);
  expect([status, stderr.match(/\d+: warning: .* short/g)]).toEqual([
    0,
    ["5: warning: a `#` cuts the value of CUT short", "7: warning: a `#` cuts the value of ALL short"],
  ]);
  expect(stderr).not.toContain("hush");
});
