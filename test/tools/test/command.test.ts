import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { descendantsOf, launchCli, living, runCli } from "../../support/cli.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { writeProject } from "../../support/project.ts";
import { until } from "../../support/until.ts";

const upstream = await useUpstream();
const SECRETS = {
  ACME_KEY: "acmes-own-key",
  INNER: "inner-value",
  GATEHOUSE_SECRET_HASHED_APP: "hashed-key",
};
const CONFIG = `upstreams: [{ id: u, url: "${upstream.url}" }]
consumers:
  - { username: acme, plugins: { key-auth: { key: $ENV://ACME_KEY } } }
  - username: hashed-app
    plugins: { key-auth: { key_sha256: "${createHash("sha256").update("hashed-key").digest("hex")}" } }
routes:
  - id: items
    uri: /items
    upstream_id: u
    plugins:
      key-auth: {}
      proxy-rewrite: { headers: { set: { X-Inner: $ENV://INNER, X-Copy: $http_apikey } } }
  - { id: idle, uri: /idle, upstream_id: u }
`;
const TESTS = `tests:
  - name: a stranger is refused
    request: { path: /items }
    expect: { status: 401, upstream: false }
  - name: acme <is> "served"
    request: { path: /items, consumer: acme }
    expect: { status: 200 }
`;
const project = (tests, files) => writeProject(CONFIG, { "tests/a.yaml": tests, ...files });
const run = ({ folder }, args, env) =>
  runCli(["test", "-c", "gateway.yaml", ...args], {
    cwd: folder,
    env: { GITHUB_ACTIONS: "", GITHUB_WORKSPACE: folder, ...env },
  });

test("a passing run needs no secret, and ends with what no test reached", async () => {
  const { status, stdout } = await run(project(TESTS), []);
  expect(stdout).toMatch(/^tests\/a.yaml\n {2}✓ a stranger is refused\n/);
  expect(stdout).toMatch(
    /No test reached 1 of 2 routes and operations:\n {2}\/idle +idle +gateway.yaml:13\n\n2 passed in/,
  );
  expect(status).toBe(0);
});

test("a failure explains itself in text, in JUnit and to GitHub, with no secret", async () => {
  const wrong = "      status: 403\n      upstream: { headers: { X-Inner: a, X-Copy: b } }\n";
  const failing = project(TESTS.replace(" { status: 200 }\n", `\n${wrong}`));
  const { status, stdout, stderr } = await run(failing, ["--junit", "out/r.xml"], {
    ...SECRETS,
    GITHUB_ACTIONS: "true",
  });
  const xml = readFileSync(join(failing.folder, "out/r.xml"), "utf8");
  expect(stdout).toContain("tests/a.yaml:8: status: expected 403, got 200\n");
  expect(stdout).toContain('tests/a.yaml:9: upstream.headers.X-Inner: expected "a", got "$ENV://INNER"');
  expect(stdout).toContain('X-Copy: expected "b", got "***"');
  expect(stdout).toMatch(/key-auth +gateway.yaml:11 +passed +the consumer is acme/);
  expect(stdout).toContain("1 failed, 1 passed");
  expect(stderr).toContain(
    '::error file=tests/a.yaml,line=8,col=15,title=Gatehouse::acme <is> "served"%0Astatus: expected 403',
  );
  expect(xml).toContain('<testsuite name="tests/a.yaml" tests="2" failures="1" errors="0" skipped="0"');
  expect(xml).toMatch(
    /<testcase name="acme &#60;is&#62; &#34;served&#34;" .* line="5" .*>\n<failure message="status: /,
  );
  for (const secret of Object.values(SECRETS)) expect(stdout + stderr + xml).not.toContain(secret);
  expect(status).toBe(1);
});

test("a misspelt stand-in fails its test", async () => {
  const withStandIn = (url) => `    stand_ins: { "${url}": { down: true } }\n`;
  const tests =
    TESTS.replace("  - name: acme", `${withStandIn(upstream.url)}$&`) + withStandIn("http://typo.test");
  const { stdout } = await run(project(tests), []);
  expect(stdout).toContain("tests/a.yaml:9: nothing called this stand-in");
  expect(stdout).toContain("1 failed, 1 passed");
});

test.each([
  [["-t", "nothing"], 1, "no test has that text in its name"],
  [["elsewhere"], 1, "found no tests at elsewhere"],
  [["slip.yaml"], 1, "slip.yaml:4:15: error: unknown key `stats`"],
  [["--url", "http://staging.test"], 2, "must be https"],
])("%j runs nothing", async (args, code, message) => {
  const { status, stdout, stderr } = await run(
    project(TESTS, { "slip.yaml": TESTS.replace("status", "stats") }),
    args,
  );
  expect([status, stdout]).toEqual([code, ""]);
  expect(stderr).toContain(message);
});

test("--watch runs the chosen tests again, through a broken edit, and leaves nothing running", async () => {
  const { config, write } = project(TESTS);
  const watching = launchCli(["test", "-c", config, "--watch", "-t", "STRANGER"]);
  onTestFinished(() => watching.child.kill());
  await until(() => watching.stdout.includes("1 passed"));
  write("gateway.yaml", "routes: [");
  await until(() => watching.stderr.includes("does not compile"));
  write("gateway.yaml", CONFIG.replace("key-auth: {}", ""));
  await until(() => watching.stdout.includes("1 failed"));
  const children = descendantsOf(watching.child.pid);
  watching.child.kill();
  await watching.closed;
  await until(() => living(children).length === 0);
});

describe("--url", async () => {
  const deployed = await useGateway(CONFIG, { env: SECRETS });
  const more = [
    "name: digest, request: { path: /items, consumer: hashed-app }",
    "name: allowed, request: { method: PUT, path: /idle }, allow_unsafe: true",
    "name: unsafe, request: { method: DELETE, path: /idle }",
    "name: stand-in, request: { path: /idle }, upstream: { status: 200 }",
    "name: token, request: { path: /idle, token: {} }",
    "name: host, request: { path: 'https://other.test/idle' }",
    "name: local, request: { path: /idle }, local_only: true",
  ];
  const remote = project(TESTS + more.map((each) => `  - { ${each}, expect: { status: 200 } }\n`).join(""), {
    ".dev.vars": "ACME_KEY=acmes-own-key",
  });

  test("sends what is safe and needs no stand-in, and says what it left out", async () => {
    const { status, stdout } = await run(remote, ["--url", deployed.url], SECRETS);
    expect(upstream.seen.map(({ method, url }) => `${method} ${url}`)).toEqual([
      "GET /items",
      "GET /items",
      "PUT /idle",
    ]);
    expect(stdout).toContain("✓ a stranger is refused (not checked: upstream)");
    expect(stdout).toContain("- unsafe (skipped: it sends DELETE without `allow_unsafe: true`)");
    expect(stdout).toContain("- stand-in (skipped: it needs a stand-in)");
    expect(stdout).toContain("4 passed, 5 skipped");
    expect(status).toBe(0);
  });

  test("does not print a secret that cannot be sent", async () => {
    const { stdout, stderr } = await run(remote, ["--url", deployed.url, "-t", "acme"], {
      ACME_KEY: "first-line\nsecond-line",
    });
    expect(stdout).toContain("the stand-in of key-auth failed");
    expect(stdout + stderr).not.toContain("-line");
  });

  test("fails a test whose secret is not in the environment", async () => {
    const { status, stdout } = await run(remote, ["--url", deployed.url, "-t", "acme"]);
    expect(stdout).toContain("no credential of `acme` can be sent: set the variable");
    expect(status).toBe(1);
  });
});
