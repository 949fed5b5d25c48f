import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { compareGateways } from "../../src/cli/diff/compare.ts";
import { asJson, asMarkdown, asText } from "../../src/cli/diff/formats.ts";
import { sideInRevision, sideInWorkTree } from "../../src/cli/diff/sides.ts";
import { Redactor } from "../../src/cli/inspect/redactor.ts";
import { findProject } from "../../src/cli/project.ts";
import { runCli } from "../support/cli.ts";
import { document, ref, taking } from "../support/openapi.ts";
import { writeProject } from "../support/project.ts";

afterEach(() => void vi.unstubAllEnvs());

function report(before, after, redactor) {
  const comparison = {
    before: before.label,
    after: after.label,
    changes: compareGateways(before.view, after.view),
  };
  const { changes } = asJson(comparison, redactor);
  return {
    changes,
    lines: changes.flatMap(({ name, findings }) =>
      findings.map(({ impact, message }) => `${impact} ${name}: ${message}`),
    ),
    text: asText(comparison, redactor, (_, plain) => plain),
    markdown: asMarkdown(comparison, redactor),
  };
}

/** Each side is a config, or a config and its files. */
async function diff(...sides) {
  const redactor = new Redactor();
  const read = (side) => sideInWorkTree(findProject(writeProject(...[side].flat())), "x", { redactor });
  return report(await read(sides[0]), await read(sides[1]), redactor);
}

const linesOf = async (...sides) => (await diff(...sides)).lines;
const route = (id, rest) => ({ id, uri: `/${id}`, upstream: "http://a.test", ...rest });
const one = (rest, top) => ({ routes: [route("a", rest)], ...top });
const AUTH = { plugins: { "key-auth": {} } };
const limit = (count) => ({ plugins: { "limit-count": { count, time_window: 60 } } });

describe("routes", () => {
  test("another spelling of the same gateway is no change", async () => {
    const respelt = `upstreams: [{ id: 1, nodes: { "a.test:80": 5 } }]
plugin_configs: [{ id: p, plugins: { key-auth: { header: apikey } } }]
routes:
  - { id: b, uris: [/b], upstream_id: 1, desc: moved up }
  - { id: a, uri: /a, methods: [post, get], upstream_id: 1, plugin_config_id: p }`;
    const { text } = await diff(
      { routes: [route("a", { ...AUTH, methods: ["GET", "POST"] }), route("b")] },
      respelt,
    );
    expect(text).toContain("No change in behaviour.");
  });

  test("come and go", async () => {
    const { text } = await diff(
      { routes: [route("a"), route("b")] },
      { routes: [route("a"), route("c", limit(5))] },
    );
    expect(text).toBe(`x → x

- route b
    no longer takes /b [breaking]

+ route c
    takes /c
    needs no authentication
    has limit-count (count 5, time_window 60)
    goes to http://a.test

2 changes: 1 that may break clients.`);
  });

  test.for([
    [AUTH, {}, ["security a: loses its authentication (key-auth)"]],
    [
      AUTH,
      { plugins: { "key-auth": { _meta: { disable: true } } } },
      ["security a: loses its authentication (key-auth)"],
    ],
    [{}, AUTH, ["breaking a: gains key-auth"]],
    [
      AUTH,
      { plugins: { "key-auth": { _meta: { filter: [["request_method", "~=", "GET"]] } } } },
      [
        "security a: can now be called without authentication in some cases",
        'security a: key-auth now runs only when not (request_method == "GET")',
      ],
    ],
    [AUTH, { plugins: { "basic-auth": {} } }, ["breaking a: gains basic-auth", "breaking a: loses key-auth"]],
    [
      { plugins: { "forward-auth": { uri: "http://auth.test" } } },
      { plugins: { "forward-auth": { uri: "http://auth.test", allow_degradation: true } } },
      [
        "security a: can now be called without authentication in some cases",
        "security a: forward-auth: allow_degradation false → true",
      ],
    ],
    [
      { plugins: { "consumer-restriction": { type: "route_id", blacklist: ["x", "y"] } } },
      { plugins: { "consumer-restriction": { type: "route_id", blacklist: ["x"] } } },
      ["security a: consumer-restriction: blacklist loses y"],
    ],
    [limit(100), limit(50), ["breaking a: limit-count: count 100 → 50"]],
    [limit(50), limit(100), ["other a: limit-count: count 50 → 100"]],
    [
      { plugins: { "ip-restriction": { whitelist: ["10.0.0.1", "10.0.0.2"] } } },
      { plugins: { "ip-restriction": { whitelist: ["10.0.0.3", "10.0.0.1"] } } },
      [
        "security a: ip-restriction: whitelist gains 10.0.0.3",
        "breaking a: ip-restriction: whitelist loses 10.0.0.2",
      ],
    ],
    [{ remote_addr: "10.0.0.0/8" }, {}, ["security a: now takes clients from any address"]],
    [
      {},
      { methods: ["GET"], host: "a.test" },
      ["breaking a: now takes only the method GET", "breaking a: now takes only the host a.test"],
    ],
    [
      {},
      { upstream: "https://b.test", timeout: { read: 5 } },
      ["other a: upstream http://a.test → https://b.test", "other a: timeout 60 s → 5 s"],
    ],
    [
      {},
      { config: { max_body_bytes: 9, forward_on_error: false } },
      ["breaking a: max_body_bytes 10485760 → 9"],
    ],
    [AUTH, { id: "b" }, ["security b: loses its authentication (key-auth)", "other b: was known as a"]],
  ])("%j → %j", async ([before, after, lines]) =>
    expect(await linesOf(one(before), one(after))).toEqual(lines),
  );

  test("a global rule counts as every route's authentication, and like changes are said once", async () => {
    const routes = [route("a"), route("b")];
    const { text, markdown } = await diff({ routes, global_rules: AUTH.plugins }, { routes });
    expect(text).toContain("~ 2 routes: a, b\n    SECURITY loses its authentication (key-auth)");
    expect(markdown).toContain("> [!CAUTION]");
    expect(markdown).toContain("  - **loses its authentication (`key-auth`)**");
  });
});

describe("order", () => {
  const guarded = route("admin", { uri: "/admin/*", ...AUTH });
  const anything = route("any", { uri: "/*" });
  const path = (id, text) => ({ id, path: text, method: "GET", upstream: "http://a.test" });
  const [first, second] = [path("first", "/a/:x"), path("second", "/:y/b")];
  const LOST = ", and they lose their authentication";

  test.for([
    [
      [guarded],
      [guarded, route("open", { uri: "/admin/users" })],
      `security open: takes requests such as GET /admin/users from admin${LOST}`,
    ],
    [[guarded, anything], [anything], `security any: takes requests such as GET /admin/ from admin${LOST}`],
    [
      [guarded],
      [guarded, { ...anything, host: "b.test" }],
      `security any: takes requests such as GET b.test/admin/ from admin${LOST}`,
    ],
    [
      [guarded, anything],
      [{ ...guarded, vars: [["arg_a", "==", "1"]] }, anything],
      `security any: takes requests such as GET /admin/ from admin${LOST}`,
    ],
    [
      [guarded, anything],
      [{ ...guarded, methods: ["GET"] }, anything],
      `security any: takes requests such as POST /admin/ from admin${LOST}`,
    ],
    [[first, second], [second, first], "other second: takes requests such as GET /a/b from first"],
  ])("matters where routes overlap (%#)", async ([before, after, line]) => {
    expect(
      (await linesOf({ routes: before }, { routes: after })).filter((each) =>
        each.includes("requests such as"),
      ),
    ).toEqual([line]);
  });

  test("does not matter where the file's order decides nothing", async () => {
    expect(await linesOf({ routes: [guarded, anything] }, { routes: [anything, guarded] })).toEqual([]);
  });
});

describe("schemas", () => {
  const object = (properties, rest) => ({ type: "object", properties, ...rest });
  const [TEXT, WHOLE] = [{ type: "string" }, { type: "integer" }];
  const tree = (value) => object({ value, children: { items: { $ref: "#" } } });

  test.for([
    [object({}), object({ x: TEXT }, { required: ["x"] }), ["breaking gains the required field /x"]],
    [
      object({ x: TEXT }),
      object({ x: TEXT, "a/b": TEXT }, { required: ["x"] }),
      ["breaking now requires the field /x", "other gains the optional field /a~1b"],
    ],
    [object({}), object({}, { additionalProperties: false }), ["breaking now refuses unknown fields"]],
    [
      { items: object({ n: { minimum: 0 } }) },
      { items: object({ n: { minimum: 1 } }) },
      ["breaking: /*/n changes its minimum: 0 → 1"],
    ],
    [WHOLE, { type: "number" }, ["other changes its type: integer → number"]],
    [{ enum: [1, 2] }, { enum: [3, 1] }, ["breaking no longer allows 2", "other now allows 3"]],
    [{ oneOf: [TEXT, WHOLE] }, { oneOf: [WHOLE] }, ["breaking loses 1 of its oneOf alternatives"]],
    [{ not: { maximum: 1 } }, { not: { maximum: 2 } }, ["breaking changes its maximum: 1 → 2 (under not)"]],
    [tree(TEXT), tree(WHOLE), ["breaking: /value changes its type: string → integer"]],
    [{ oneOf: [TEXT, WHOLE], title: "a" }, { oneOf: [WHOLE, TEXT], title: "b" }, []],
    [
      object({ x: TEXT }, { required: ["x"] }),
      { allOf: [{ required: ["x"] }, object({ x: { $ref: "#/$defs/x" } })], $defs: { x: TEXT } },
      [],
    ],
  ])("%j → %j", async ([before, after, lines]) => {
    const side = (schema) => [one({ schema: "s.json" }), { "s.json": schema }];
    expect(
      (await linesOf(side(before), side(after))).map((line) => line.replace(" a: the JSON body", "")),
    ).toEqual(lines);
  });

  test("one that is written in a plugin", async () => {
    const side = (required) => one({ plugins: { "request-validation": { body_schema: { required } } } });
    expect(await linesOf(side(["a"]), side(["a", "b"]))).toEqual([
      "breaking a: the body schema of request-validation gains the required field /b",
    ]);
  });

  const api = (Pet, parameters, more) => {
    const responses = { 200: { description: "", content: { "application/json": { schema: ref("Pet") } } } };
    const paths = {
      "/pets": { get: { parameters, responses }, post: { operationId: "add", ...taking(ref("Pet")) } },
      ...more,
    };
    return { "api.yaml": document(paths, { components: { schemas: { Pet } } }) };
  };
  const page = { name: "page", in: "query", schema: WHOLE };
  const [older, newer] = [
    api(object({ age: WHOLE }), [page], { "/old": { get: {} } }),
    api(object({ x: TEXT }, { required: ["x"] }), [{ ...page, required: true }]),
  ];

  test("the operations of a mount, where a response breaks clients the other way round", async () => {
    const config = { routes: [{ id: "m", openapi: "api.yaml", upstream: "http://a.test" }] };
    expect(await linesOf([config, older], [config, newer])).toEqual([
      "breaking m#GET /old: no longer takes GET /old",
      "breaking m#GET /pets: now requires the query parameter page",
      "breaking m#GET /pets: the JSON response for 200 loses the field /age",
      "other m#GET /pets: the JSON response for 200 gains the required field /x",
      "breaking m#add: the JSON body gains the required field /x",
      "other m#add: the JSON body loses the field /age",
    ]);
  });

  test("a route that several operations serve", async () => {
    const config = one({ uri: "/*", openapi: "api.yaml" });
    expect(await linesOf([config, older], [config, newer])).toEqual(
      expect.arrayContaining([
        "breaking a: loses the operation GET /old",
        "breaking a: the operation POST /pets: the JSON body gains the required field /x",
      ]),
    );
  });
});

describe("consumers and secrets", () => {
  const side = (n) => `x-common: &shared shared-hush-${n}
consumers:
  - username: app
    labels: { note: label-hush-${n} }
    plugins:
      key-auth: { key: key-hush-${n} }
      limit-count: { count: ${n}, time_window: 1 }
routes:
  - uri: /a
    upstream: http://\${{HOST_${n}}}
    vars: [[http_x_token, ==, vars-hush-${n}]]
    plugins:
      limit-req: { rate: 1, burst: 1, key: remote_addr, policy: redis, redis_host: r.test, redis_password: redis-hush-${n} }
      proxy-rewrite: { headers: { set: { X-Key: header-hush-${n}, X-A: "\${{UNSET:=default-hush-${n}}}", X-B: $ENV://B${n}, X-C: *shared } } }
      response-rewrite: { headers: { add: ["Authorization: list-hush-${n}"] } }
  - { uri: /a, upstream: "http://a.test", vars: [[http_x_token, ==, other-hush]] }`;

  test("a secret is said to have changed, and is shown in no format", async () => {
    for (const n of [1, 2]) vi.stubEnv(`HOST_${n}`, `Host-Hush-${n}.test`);
    const [changed, added] = [await diff(side(1), side(2)), await diff(one(), side(2))];
    expect(JSON.stringify([changed, added])).not.toMatch(/hush/i);
    expect(changed.lines).toEqual(
      expect.arrayContaining([
        "breaking app: the credential key-auth: key changes (not shown)",
        "other app: limit-count: count 1 → 2",
        "other app: changes the label note",
        "other /a: limit-req: redis_password changes (not shown)",
        "other /a: proxy-rewrite: headers.set.X-B $ENV://B1 → $ENV://B2",
        "other /a: upstream http://${{HOST_1}} → http://${{HOST_2}}",
      ]),
    );
  });

  test("a consumer gets its group's plugins", async () => {
    const grouped = (group_id) =>
      one(
        {},
        {
          consumer_groups: [
            { id: "free", ...limit(10) },
            { id: "paid", ...limit(99) },
          ],
          consumers: [{ username: "app", group_id }],
        },
      );
    expect(await linesOf(grouped("free"), grouped("paid"))).toEqual([
      "other app: joins the group paid",
      "other app: limit-count: count 10 → 99",
      "other app: limit-count now uses other counters, those of consumer_group:paid",
    ]);
  });
});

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
