import { describe, expect, test } from "vitest";
import { AUTH, diff, limit, linesOf, one, route } from "./support.ts";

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

test("exact_paths is a matter of security", async () => {
  const lines = await linesOf(one(), one({}, { global: { exact_paths: true } }));
  expect(lines).toEqual([expect.stringMatching(/^security settings: exact_paths is on/)]);
});
