import { describe, expect, test } from "vitest";
import { compileConfig } from "../../support/project.ts";

const compileRoutes = (routes, rest) =>
  compileConfig({ routes: routes.map((route) => ({ upstream: "http://a.test", ...route })), ...rest });

test.each([
  [{ path: "/a", methd: "GET" }, "error: unknown key `methd` (did you mean `method`?)"],
  [{ uri: "/a", plugin: {} }, "error: unknown key `plugin` (did you mean `plugins`?)"],
  [{ path: "/a" }, "error: a `path` route needs a `method`"],
  [{ path: "/a", method: "PSOT" }, "error: unknown method `PSOT` (did you mean `POST`?)"],
  [{ path: "/a", method: "GET", upstream: null }, "error: the route needs an `upstream`"],
  [{ path: "/a", method: "GET", host: "a.test" }, "error: `host` works only on a route with `uri`"],
  [{ uri: "a" }, "error: `uri` must start with `/`"],
  [{ uri: "/a", upstream_id: "shop" }, "error: there is no upstream `shop`"],
  [{ uri: "/a", service_id: 7 }, "error: there is no service `7`"],
  [{ uri: "/a", plugin_config_id: "x" }, "error: there is no plugin config `x`"],
  [{ uri: "/a", remote_addrs: ["10.0.0.1", "10.0.0.0/33"] }, "error: `remote_addrs[1]` is not an IP address"],
  [{ uri: "/a", vars: [["arg_a", "~~", "("]] }, "error: `vars[0][2]` is not a JavaScript regex"],
  [{ uri: "/a", vars: [["arg_a", "~~", "\\Aa\\z"]] }, "error: `vars[0][2]` has `\\A`"],
  [{ uri: "/a", vars: [["arg_a", "~~", "^\\pL+"]] }, "error: `vars[0][2]` has `\\pL`"],
  [
    { uri: "/a", vars: [["arg_a", "~~", "^(a+)+\\1$"]] },
    "warning: `vars[0][2]` is a regex that can take exponential",
  ],
  [{ uri: "/a", vars: [["arg_a", ">", "many"]] }, "error: `vars[0][2]` must be a number"],
  [
    { uri: "/a", vars: [["http_x_key", "==", "$ENV://KEY"]] },
    "error: `vars[0][2]` cannot be a secret reference",
  ],
  [{ uri: "/a", vars: ["arg_a"] }, "error: `vars[0]` must be a list"],
  [{ uri: "/a", vars: [["remote_adr", "1"]] }, "warning: `vars[0][0]` names the unknown variable"],
  [{ uri: "/a", script: "x" }, "error: `script` is not supported (Lua"],
  [{ uri: "/a", plugins: { cros: {} } }, "error: unknown plugin `cros` (did you mean `cors`?)"],
  [{ uri: "/a", plugins: { "serverless-pre-function": {} } }, "docs/custom-plugins.md"],
  [{ uri: "/a", plugins: { cors: { max_aeg: 1 } } }, "defect: cors: unknown attribute `max_aeg`"],
  [{ uri: "/a", plugins: { cors: { _meta: { pre_function: "x" } } } }, "`pre_function` is not supported"],
  [{ uri: "/a", schema: "gone.json" }, "defect: Schema not found: gone.json"],
])("check says just one thing of %j", async (route, expected) => {
  expect((await compileRoutes([route])).messages).toEqual([expect.stringContaining(expected)]);
});

test("a repeated id is refused, whether it is written as text or as a number", async () => {
  const { messages, gateway } = await compileRoutes([
    { id: 1, uri: "/a" },
    { id: "1", uri: "/b" },
  ]);
  expect(messages).toEqual(["6:9 error: there is already a route `1` (see line 3)"]);
  expect(gateway).toBeUndefined();
});

describe("a route that can never match", () => {
  const get = (path) => ({ path, method: "GET" });
  test.each([
    [get("/users/:id"), get("/users/me")],
    [{ uri: "/a" }, { uri: "/a", methods: ["GET"] }],
    [{ uri: "/a/*", priority: 1 }, { uri: "/a/:id/b" }],
    [
      { uri: "/a", vars: [["arg_a", "1"]] },
      { uri: "/a", vars: [["arg_a", "1"]] },
    ],
    [
      { uri: "/a", host: "*.a.test" },
      { uri: "/a", host: "*.a.test" },
    ],
    [get("/a"), { uri: "/a", methods: ["GET"] }],
  ])("is named with the one in its way: %j before %j", async (first, second) => {
    const { messages } = await compileRoutes([
      { id: "wall", ...first },
      { id: "lost", ...second },
    ]);
    expect(messages).toEqual([expect.stringContaining("the route `lost` can never match: `wall` (line 2)")]);
  });

  test.each([
    [get("/users/me"), get("/users/:id")],
    [{ uri: "/a", methods: ["GET"] }, { uri: "/a" }],
    [{ uri: "/a", vars: [["arg_a", "1"]] }, { uri: "/a" }],
    [{ uri: "/a/:id", priority: 1 }, { uri: "/a/*" }],
    [{ uri: "/a" }, { uris: ["/a", "/b"] }],
    [{ uri: "/*" }, { uri: "/a", host: "a.test" }],
  ])("is not %j before %j", async (first, second) => {
    expect((await compileRoutes([first, second])).messages).toEqual([]);
  });
});

test("a route's identity does not depend on its place, or on routes that join it", async () => {
  const routes = [
    { uri: "/a", methods: ["post", "GET"] },
    { name: "b", uri: "/b" },
  ];
  const ownersOf = async (list) => (await compileRoutes(list)).gateway.drafts.map((draft) => draft.owner);
  expect(await ownersOf(routes)).toEqual(["route:GET,POST /a", "route:b"]);
  const owners = await ownersOf([{ ...routes[0], vars: [["arg_a", "1"]] }, ...routes.toReversed()]);
  expect(owners.slice(1)).toEqual(["route:b", "route:GET,POST /a"]);
  expect(new Set(owners).size).toBe(3);
});
