import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { expect, test } from "vitest";
import { unstable_readConfig } from "wrangler";
import { parse } from "yaml";
import { ROOT, runCli } from "../../support/cli.ts";
import { writeProject } from "../../support/project.ts";

/** Runs `init` in `app/`, with these files in and around it. */
async function init(files, ...args) {
  const project = writeProject("", files);
  rmSync(project.config);
  const cwd = join(project.folder, "app");
  mkdirSync(cwd, { recursive: true });
  const run = (...words) => runCli(words, { cwd });
  return { ...(await run("init", ...args)), cwd, run, read: (name) => readFileSync(join(cwd, name), "utf8") };
}

const fresh = await init({});

test("it lists what it wrote and ends with the next command", () => {
  expect(fresh).toMatchObject({ status: 0, stderr: "" });
  expect(fresh.stdout).toMatch(/^Created:\n {2}config\/gateway.yaml\n.*\nNext:\n {2}npx gatehouse serve\n$/s);
});

test("the config and its overlays link schemas that exist", () => {
  for (const [folder, name] of [
    ["config", "gateway.yaml"],
    ["config/environments", "staging.yaml"],
  ]) {
    const link = /^# yaml-language-server: \$schema=(.+)/.exec(fresh.read(`${folder}/${name}`))[1];
    expect(JSON.parse(fresh.read(`${folder}/${link}`)).properties).toHaveProperty("routes");
  }
});

test("wrangler.toml agrees with the repository's own", () => {
  const [ours, theirs] = [ROOT, fresh.cwd].map((folder) => {
    const config = unstable_readConfig({ config: join(folder, "wrangler.toml"), env: "production" });
    const classes = config.migrations.flatMap((each) => each.new_sqlite_classes).sort();
    return [
      classes,
      config.compatibility_date,
      config.compatibility_flags,
      config.no_bundle,
      config.main.slice(folder.length).replace(/^\//, ""),
      config.observability,
    ];
  });
  expect(ours[0]).toContain("Limiter");
  expect(ours.at(-1)).toMatchObject({ enabled: true, redact_query_string: true });
  expect(theirs).toEqual(ours);
});

test("a new project passes the workflow's check", async () => {
  const command = /gatehouse (check.*) "\$ENV/.exec(fresh.read(".github/workflows/gateway.yml"))[1];
  expect(command).toContain("--deploy");
  expect(await fresh.run(...command.split(" "), "production")).toMatchObject({ status: 0, stderr: "" });
});

test("a new project passes the workflow's tests", async () => {
  const command = /gatehouse (test.*) "\$ENV/.exec(fresh.read(".github/workflows/gateway.yml"))[1];
  const { status, stdout } = await fresh.run(...command.split(" "), "production");
  expect(stdout).toContain("Every route and operation was reached.");
  expect(status).toBe(0);
  expect(fresh.read("config/tests/gateway.yaml")).toContain("$schema=../tests.schema.json");
  expect(JSON.parse(fresh.read("config/tests.schema.json")).properties).toHaveProperty("tests");
});

test("the first tests hold each guard of a config", async () => {
  const guarded = { upstream: "https://a.example.com", plugins: { "key-auth": {} } };
  const routes = [
    { uri: "/a/:id/*", host: "*.example.com", methods: ["DELETE"], ...guarded },
    { uri: "/beta", vars: [["arg_v", "==", "2"]], ...guarded },
    { uri: "/*", upstream: guarded.upstream },
  ];
  const { run, read, cwd } = await init({ "apisix.yaml": { routes } }, "../apisix.yaml");
  const { tests } = parse(read("config/tests/gateway.yaml"));
  expect(tests.map(({ request }) => request)).toEqual([
    { method: "DELETE", path: "http://any.example.com/a/1/1" },
  ]);
  expect((await run("test")).status).toBe(0);
  writeFileSync(join(cwd, "config/gateway.yaml"), read("config/gateway.yaml").replace("key-auth", "cors"));
  expect((await run("test")).stdout).toContain("status: expected 401, got 200");
});

test("each environment lists the secrets that its deploy needs", async () => {
  const guarded = (uri) => ({ global_rules: { "forward-auth": { uri } } });
  const files = {
    "apisix.yaml": { routes: [{ uri: "/a", upstream: "https://a.example.com" }], ...guarded("$ENV://BASE") },
    "environments/staging.yaml": {},
    "environments/production.yaml": guarded("$ENV://LIVE"),
  };
  const { cwd, stdout } = await init(files, "../apisix.yaml");
  const requiredOf = (env) =>
    unstable_readConfig({ config: join(cwd, "wrangler.toml"), env }).secrets.required;
  expect(["staging", "production"].map(requiredOf)).toEqual([["BASE"], ["LIVE"]]);
  expect(stdout).toContain("--secrets-file: BASE, LIVE");
});

test.each([
  ["apisix.yaml", "routes:\n  - { uris: [/health, /metrics], upstream: 'https://a.example.com' }\n#END"],
  ["apisix.json", { routes: [{ uris: ["/health", "/metrics"], upstream: "https://a.example.com" }] }],
])("the gateway's own endpoints make way for the routes of %s", async (name, content) => {
  const { stdout, stderr, read } = await init({ [name]: content }, `../${name}`);
  expect(stderr).toBe("");
  expect(stdout).toContain("/health to /_gateway/health");
  const { endpoints } = parse(read("config/gateway.yaml"));
  expect(endpoints).toEqual({ health: "/_gateway/health", metrics: "/_gateway/metrics" });
});

test("the upstreams of an APISIX file keep the client's Host", async () => {
  const text = `upstreams:
  - id: 1 # ours
    nodes: { "a.example.com:\${{PORT:=80}}": 1 }
routes:
  - { uri: /a, upstream: { nodes: { b.example.com: 1 }, pass_host: node } }
  - { uri: /b, upstream: { nodes: { c.example.com: 1 } } }
#END
`;
  const { stdout, read } = await init({ "apisix.yaml": text }, "../apisix.yaml");
  expect(stdout).toContain("on Cloudflare a node always gets its own Host");
  expect(stdout).not.toContain("The workflow fails");
  const global = "global:\n  pass_host: pass\n";
  expect(read("config/gateway.yaml")).toContain(global);
  expect(read("config/gateway.yaml").replace(/.*\n/, "").replace(global, "")).toBe(text);
});

test("the workflow deploys in order, and keeps expressions out of the shell and secrets from pull requests", () => {
  const { jobs } = parse(fresh.read(".github/workflows/gateway.yml"));
  expect(Object.entries(jobs).map(([name, { needs }]) => [name, needs])).toEqual([
    ["check", undefined],
    ["deploy-staging", "check"],
    ["deploy-production", "deploy-staging"],
  ]);
  for (const job of Object.values(jobs)) {
    for (const { run = "" } of job.steps) expect(run).not.toContain("${{");
    expect(JSON.stringify(job).includes("secrets.")).toBe(job.if === "github.event_name == 'push'");
  }
});

test("it overwrites nothing, and says what the kept files lack", async () => {
  const own = { "app/wrangler.toml": 'name = "mine"\n', "app/.gitignore": "/node_modules/\n.dev.vars.*\n" };
  const { stdout, read } = await init({ ...own, "app/schemas/user.json": "{}" });
  for (const [name, text] of Object.entries(own)) expect(read(`../${name}`)).toBe(text);
  expect(read("schemas/user.json")).toBe("{}");
  expect(stdout).toContain("Your wrangler.toml does not build the gateway");
  expect(stdout).toContain("Add these lines to .gitignore: .gatehouse .wrangler .dev.vars !");
});

test("a second run writes nothing, and a second source is refused", async () => {
  expect((await fresh.run("init")).stdout).not.toContain("Created");
  expect(await fresh.run("init", "schemas/user.json")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("config/gateway.yaml is there already"),
  });
});

const ROUTE = "routes:\n  - { path: /a, method: POST, schema: ./specs/a.json, upstream: 'http://a.test' }\n";

test("schema-gateway's config.yml is used where it is", async () => {
  const { status, read, cwd } = await init({ "app/config.yml": ROUTE, "app/specs/a.json": {} });
  expect(status).toBe(0);
  expect(read("config.yml")).toBe(ROUTE);
  expect(readdirSync(cwd)).not.toContain("config");
  expect(read("wrangler.toml")).toContain('main = ".gatehouse/worker.js"');
  expect(read("wrangler.toml")).toContain('watch_dir = ["config.yml", "environments", "specs"]');
});

test("another config is copied with its comments and overlays, and its paths follow", async () => {
  const text = `# Ours.
routes:
  - { id: a, uri: /a, schema: &user 'my schemas\\user.json', upstream: "http://a.test:\${{PORT:=1}}" } # a
  - { id: b, uri: /b, schema: *user, upstream: "http://a.test" }
consumers:
  - { username: app, plugins: { key-auth: { key: $ENV://APP_KEY } } }
#END
`;
  const { read, run } = await init(
    {
      "old/apisix.yaml": Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
      "old/my schemas/user.json": { $ref: "../common/name.json" },
      "old/common/name.json": { type: "string" },
      "old/environments/eu.west.yml": "routes:\n  - id: b\n    schema: ../common/name.json\n",
    },
    "..\\old\\apisix.yaml",
  );
  const path = '"../schemas/my schemas/user.json"';
  expect(read("config/gateway.yaml").replace(/.*\n/, "")).toBe(text.replace(/'my .*?'|\*user/g, path));
  expect(read(".dev.vars.example")).toContain("\nAPP_KEY=\n");
  expect(read("wrangler.toml")).toContain('[env."eu.west".build]');
  expect(await run("check", "--strict", "--env", "eu.west")).toMatchObject({ status: 0 });
});

test("a copied config includes the same files", async () => {
  const { read, run } = await init(
    {
      "app/main.json": '{\n\t"include": ["teams/*.yaml", "!teams/old.yaml"]\n}',
      "app/teams/a.yaml": "routes: [{ uri: /a, upstream: 'http://a.test' }]",
      "app/teams/old.yaml": "broken: true",
    },
    "main.json",
  );
  expect(read("config/gateway.yaml")).toContain('["../teams/*.yaml", "!../teams/old.yaml"]');
  expect(await run("check", "--strict")).toMatchObject({ status: 0 });
});

test("a config with faults is copied, and they are shown", async () => {
  const { status, stdout, stderr } = await init(
    { "app/a.yaml": "routes: [{ uri: /a, plugin: {} }]" },
    "a.yaml",
  );
  expect(status).toBe(1);
  expect(stderr).toContain("config/gateway.yaml:2:21: error: unknown key `plugin`");
  expect(stdout).toMatch(/npx gatehouse check\n$/);
});

test("an OpenAPI document is mounted, and its servers become the environments", async () => {
  const document = {
    openapi: "3.1.0",
    info: { title: "Pets", version: "1" },
    servers: [
      { url: "https://{region}.pets.test/v1", variables: { region: { default: "eu" } } },
      { url: "https://next.pets.test/v1", description: "Staging" },
      { url: "http://localhost:4000/v1" },
    ],
    paths: { "/pets": { $ref: "./paths/pets.yaml" } },
  };
  const files = { "api/pets.json": document, "api/paths/pets.yaml": { get: { responses: {} } } };
  const { stdout, read, run } = await init(files, "../api/pets.json");
  expect(read("config/gateway.yaml")).toMatch(/localhost:4000}}.*openapi: "..\/schemas\/pets.json"/s);
  expect(parse(read("config/gateway.yaml")).global).toMatchObject({ validate_responses: "report" });
  expect(read("config/environments/staging.yaml")).toContain('"https://next.pets.test"');
  expect(read("config/environments/production.yaml")).toContain('"https://eu.pets.test"');
  expect(stdout).toContain("Requests go to http://localhost:4000");
  expect(await run("check", "--strict", "--env", "production")).toMatchObject({ status: 0 });
});

test("a document's security schemes get plugins, and its secured operations refuse strangers", async () => {
  const securitySchemes = {
    "key: $one": { type: "apiKey", in: "cookie", name: "sid" },
    login: { type: "http", scheme: "basic" },
    oauth: { type: "openIdConnect" },
    digest: { type: "http", scheme: "digest" },
    unused: { type: "http", scheme: "bearer" },
  };
  const security = [{ "key: $one": [] }, { login: [] }, { oauth: ["read"] }, { digest: [] }];
  const document = {
    openapi: "3.1.0",
    components: { securitySchemes },
    paths: { "/a": { get: { security, responses: {} } } },
  };
  const { stdout, read, run } = await init({ "api.json": document }, "../api.json");
  expect(parse(read("config/gateway.yaml")).routes[0].security).toEqual({
    "key: $one": { "key-auth": {} },
    login: { "basic-auth": {} },
    oauth: { "jwt-auth": expect.objectContaining({ jwks_uri: expect.stringContaining("JWKS_URI") }) },
    digest: false,
  });
  expect(stdout).toContain("until you set JWKS_URI");
  expect(await run("check", "--strict")).toMatchObject({ status: 0 });
  expect((await run("explain", "GET", "/a")).stdout).toContain("401");
});

test("the values of Secrets go to .dev.vars alone", async () => {
  const manifests = `apiVersion: v1
kind: Secret
metadata: { name: jack }
stringData: { username: "it's #1\\nof two", password: "'\`\\"\\r" }
---
apiVersion: apisix.apache.org/v2
kind: ApisixConsumer
metadata: { name: jack }
spec: { authParameter: { basicAuth: { secretRef: { name: jack } } } }
---
apiVersion: apisix.apache.org/v2
kind: ApisixRoute
metadata: { name: r }
spec: { http: [{ name: a, match: { paths: [/a] }, backends: [{ serviceName: s, servicePort: 80 }] }] }
`;
  const { status, stdout, stderr, read, cwd } = await init({ "k8s.yaml": manifests }, "../k8s.yaml");
  expect(status).toBe(0);
  const stored = parseEnv(read(".dev.vars"));
  expect(stored.DEFAULT_JACK_USERNAME).toBe("it's #1\nof two");
  expect(JSON.parse(stored.DEFAULT_JACK_PASSWORD).value).toBe("'`\"\r");
  expect(read("config/gateway.yaml")).toContain("password: $ENV://DEFAULT_JACK_PASSWORD/value");
  expect(statSync(join(cwd, ".dev.vars")).mode & 0o077).toBe(0);
  expect(stdout + stderr + read("config/gateway.yaml") + read(".dev.vars.example")).not.toContain("of two");
  expect(stdout).toContain("k8s.yaml:14: s.default.svc.cluster.local is reached only inside the cluster");
});

test.each([
  ["there is no file in.yaml", undefined],
  ["in.yaml is not an OpenAPI document", "type: object"],
  ["in.yaml:3:1: not valid YAML", "kind: Secret\ndata:\n\tkey: hunter2"],
  ["in.yaml:3:1: the key `kind` is repeated", "apiVersion: v1\nkind: Secret\nkind: Service"],
])("nothing is written when %s", async (message, text) => {
  const { status, stderr, cwd } = await init(text ? { "app/in.yaml": text } : {}, "in.yaml");
  expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toContain("hunter2");
  expect(readdirSync(cwd)).toEqual(text ? ["in.yaml"] : []);
});
