import { expect, test } from "vitest";
import { parse } from "yaml";
import { compileConfig } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";

const CONFIG = `include: [teams/*.yaml]
global: { forward_on_error: false, max_body_bytes: 100 }
endpoints: { health: /up, live: false }
x-limit: &limit { count: 5, time_window: 60, key: consumer_name }
upstreams:
  - { id: 1, type: chash, hash_on: header, key: x-id, nodes: { "a.test:\${{PORT:=80}}": 1, "b.test": 2 } }
services:
  - name: shop
    hosts: ["*.a.test"]
    path_prefix: /shop
    upstream: { nodes: [{ host: a.test, port: 80, weight: 1 }], timeout: { read: 3 } }
    routes:
      - { name: list, uris: [/list/*], methods: [get], vars: [[arg_a, "~~", "^b"], [OR, [arg_c, in, [d]], [arg_e, f]]] }
plugin_configs:
  - { id: open, plugins: { cors: { allow_origins_by_regex: ["a$"] }, ip-restriction: { whitelist: [10.0.0.0/8] } } }
routes:
  - { path: /a/:id, method: POST, schema: a.json, upstream_id: 1, config: { add_error_header: true } }
  - { openapi: api.json, upstream: "http://a.test" }
  - id: b
    uri: /b
    remote_addrs: ["::1"]
    service_id: shop
    plugin_config_id: open
    plugins:
      key-auth: { anonymous_consumer: ada, _meta: { filter: [[uri, /b]], error_response: { a: 1 } } }
      limit-count: { <<: *limit, rejected_code: 429 }
      proxy-rewrite: { regex_uri: ["^/(b)", "/$1"], headers: { set: { X-A: $host } } }
      response-rewrite: { filters: [{ regex: a, replace: b }] }
      request-validation: { body_schema: { type: object, required: [a] } }
protos:
  - { id: 1, content: 'syntax = "proto3"; message A {}' }
consumer_groups:
  - { id: gold, plugins: { limit-count: *limit }, consumers: [{ username: bo }] }
consumers:
  - { username: ada, group_id: gold, credentials: [{ name: one, type: key-auth, config: { key: hush-1 } }] }
  - { id: ada/credentials/two, plugins: { key-auth: { key: hush-2 } } }
global_rules:
  - { id: 1, plugins: { request-id: {} } }
plugin_metadata:
  - { id: cors, allow_origins: { a: "https://a.test" } }
`;
const FILES = {
  "a.json": { type: "object" },
  "api.json": {
    openapi: "3.0.3",
    info: { title: "a", version: "1" },
    paths: { "/c": { get: { responses: { 200: { description: "" } } } } },
  },
  "teams/a.yaml": { routes: [{ uri: "/team", upstream_id: 1 }] },
};
const PIECES = [
  ..."\n\t :-[]{},#&*!|>'\"%?\\",
  "\n  ",
  "<<: ",
  "---\n",
  "${{",
  "*limit",
  "null",
  "0123",
  "\ufeff",
  "\ud800",
];
const ODD_VALUES = [
  null,
  true,
  0,
  -1,
  1.5,
  1e30,
  "",
  " ",
  "a",
  "/",
  "(",
  "\0",
  "$ENV://",
  "__proto__",
  "constructor",
  [],
  [null],
  [[]],
  [{}],
  {},
  { a: null },
  { toString: 1 },
];

const ROUNDS = 100;

async function expectVerdict(config, overlay = undefined) {
  const options = overlay
    ? { files: { ...FILES, "environments/e.yaml": overlay }, environment: "e" }
    : { files: FILES };
  const shown = JSON.stringify(overlay ?? config);
  const { gateway, diagnostics } = await compileConfig(config, options).catch((error) => {
    throw new Error(`${error.stack}\n${shown}`);
  });
  const errors = diagnostics.filter((each) => each.severity === "error");
  expect(errors.length > 0, shown).toBe(gateway === undefined);
  for (const { line, column, message } of diagnostics) {
    expect(Math.min(line, column), shown).toBeGreaterThan(0);
    expect(message, shown).not.toMatch(/hush|undefined|\[object |failed at build time/);
  }
}

test("the config is sound before it is damaged", async () => {
  expect((await compileConfig(CONFIG, { files: FILES })).messages).toEqual([
    expect.stringContaining("warning: limit-count of consumer_group:gold replaces"),
  ]);
});

test("damaged text is compiled or refused, and never crashes the compiler", async () => {
  const random = seeded(1);
  for (let round = 0; round < ROUNDS; round++) {
    const at = random.int(0, CONFIG.length);
    const rest = random.chance(0.1) ? "" : CONFIG.slice(at + random.pick([0, 0, 1, 3, 30]));
    await expectVerdict(CONFIG.slice(0, at) + random.list(0, 2, () => random.pick(PIECES)).join("") + rest);
  }
});

test("so is a value of the wrong kind anywhere, in the config or in an overlay", async () => {
  const random = seeded(2);
  const sound = JSON.stringify(parse(CONFIG, { merge: true }));
  const placesOf = (holder) =>
    Object.entries(holder).flatMap(([key, value]) => [
      [holder, key],
      ...(value && typeof value === "object" ? placesOf(value) : []),
    ]);
  for (let round = 0; round < ROUNDS; round++) {
    const config = JSON.parse(sound);
    const places = placesOf(config);
    for (const [holder, key] of random.list(1, 3, () => random.pick(places))) {
      if (random.chance(0.2)) delete holder[key];
      else holder[key] = structuredClone(random.pick(ODD_VALUES));
    }
    await (random.chance(0.25) ? expectVerdict(CONFIG, config) : expectVerdict(config));
  }
});
