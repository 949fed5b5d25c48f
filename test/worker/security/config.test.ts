import { describe, expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { compileConfig, writeProject } from "../../support/project.ts";
import { linesOf } from "../../tools/diff/support.ts";

const KEY = { "key-auth": {} };
const MAP = { key: KEY, oauth: { "jwt-auth": {} } };
const filesWith = (security) => ({
  "api.json": {
    openapi: "3.1.0",
    components: {
      securitySchemes: { key: { type: "apiKey", in: "header", name: "X-Key" }, oauth: { type: "oauth2" } },
    },
    paths: { "/a": { get: { operationId: "a", security, responses: {} } } },
  },
});
const mount = (rest) => ({
  routes: [{ id: "api", openapi: "api.json", upstream: "http://a.test", ...rest }],
});
const faultsOf = async (security, rest) =>
  (await compileConfig(mount(rest), { files: filesWith(security) })).messages.join("\n");

describe("check", () => {
  test.each([
    [[{ oauth: [] }], { key: KEY }, "`security` lacks the scheme `oauth`, which GET /a (a) takes"],
    [[{ key: [] }], { ...MAP, oauht: false }, "has no security scheme `oauht` (did you mean `oauth`?)"],
    [[{ key: [] }], { key: true }, "the scheme `key` takes one authentication plugin"],
    [
      [{ key: [] }],
      { key: { ...KEY, "basic-auth": {} } },
      "the scheme `key` takes one authentication plugin",
    ],
    [[{ key: [] }], { key: { cors: {} } }, "cors is not an authentication plugin"],
    [[{ key: [] }], { key: { "openapi.security": {} } }, "unknown plugin"],
    [
      [{ key: [] }],
      { key: { "key-auth": { _meta: { disable: true } } } },
      "has no effect inside another plugin",
    ],
    [[{ key: [] }], { ...MAP, oauth: { "jwt-auth": { isuer: "x" } } }, "did you mean `issuer`?"],
    [{ key: [] }, MAP, "`security` must be a list of maps"],
    [[{ oauth: "read" }], MAP, "`security` must be a list of maps"],
  ])("of %j with %j says: %s", async (security, map, message) => {
    expect(await faultsOf(security, { security: map })).toContain(message);
  });

  test("refuses the map where no one operation is known", async () => {
    expect(await faultsOf([], { uri: "/*", security: MAP })).toContain(
      "`security` needs a route that stands for",
    );
  });

  test.each([
    [[{ key: [] }], {}, true],
    [[{ key: [] }], { plugins: KEY }, false],
    [[{ key: [] }], { plugins: { "key-auth": { _meta: { filter: [["arg_a", "==", "1"]] } } } }, true],
    [[{ key: [] }, { oauth: ["read"] }], { plugins: { "jwt-auth": {} } }, true],
    [[{ key: [], oauth: [] }], { plugins: KEY }, true],
    [[{}, { key: [] }], {}, false],
    [[{ oauth: ["read"] }], { security: MAP }, false],
  ])("of %j with %j warns that it is not enforced: %s", async (security, rest, warns) => {
    expect(await faultsOf(security, rest)).toEqual(warns ? expect.stringContaining("does not enforce") : "");
  });
});

describe("diff", () => {
  const side = (security, map = MAP, top = {}) => [
    { ...mount({ security: map }), ...top },
    filesWith(security),
  ];
  const admin = [{ oauth: ["read", "admin"] }];

  test.each([
    [
      [{ oauth: ["read"] }],
      "security api#a: now admits callers with oauth [read], where it asked for oauth [read, admin]",
    ],
    [[...admin, { key: [] }], "security api#a: now admits callers with key"],
    [
      [{ oauth: ["read", "admin"], key: [] }],
      "breaking api#a: no longer admits callers with oauth [read, admin], where",
    ],
    [[{ oauth: ["admin", "read"] }], "other api#a: now has security (oauth [admin, read])"],
    [[{}, ...admin], "security api#a: can now be called without authentication"],
    [[], "security api#a: loses its authentication"],
  ])("to %j", async (security, line) => {
    expect((await linesOf(side(admin), side(security)))[0]).toContain(line);
  });

  test("finds no change where there is none", async () => {
    expect(await linesOf(side(admin), side(admin))).toEqual([]);
  });

  test("sees scopes lost with the map, and a scheme's options", async () => {
    const plain = [mount({ plugins: { "jwt-auth": {} } }), filesWith(admin)];
    expect(await linesOf(side(admin), plain)).toContain(
      "security api#a: loses security (oauth [read, admin])",
    );
    const other = side(admin, { oauth: { "jwt-auth": { scope_claim: "name" } } });
    expect(await linesOf(side(admin), other)).toEqual([expect.stringMatching(/^security .*scope_claim/)]);
  });

  test("sees a consumer gain a scope", async () => {
    const holding = (scopes, own) =>
      side(admin, MAP, {
        consumers: [
          {
            username: "ada",
            scopes,
            credentials: [{ id: "k", type: "key-auth", config: { key: "k-1234" }, scopes: own }],
          },
        ],
      });
    expect(await linesOf(holding([]), holding(["admin"]))).toEqual(["security ada: gains the scope admin"]);
    expect(await linesOf(holding(["admin"], []), holding(["admin"]))).toEqual([
      "security ada: the credential key-auth k gains the scope admin",
    ]);
  });
});

test("explain shows what an operation takes, and the alternative that passed", async () => {
  const consumers = [{ username: "ada", plugins: { "key-auth": { key: "k-1234" } } }];
  const { config } = writeProject(
    { ...mount({ security: MAP }), consumers },
    filesWith([{ oauth: ["read"] }, { key: [] }]),
  );
  const { stdout } = await runCli(["explain", "GET", "/a", "-H", "X-Key: k-1234", "--config", config]);
  expect(stdout).toContain("takes oauth [read], or key");
  expect(stdout).toContain("the alternative that passes is key");
  expect(stdout).not.toContain("k-1234");
});
