import { afterEach, describe, expect, test, vi } from "vitest";
import { diff, limit, linesOf, one } from "./support.ts";

afterEach(() => void vi.unstubAllEnvs());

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

describe("authentication", () => {
  const multi = (...auth_plugins) => ({ "multi-auth": { auth_plugins } });
  const [KEY, BASIC] = [{ "key-auth": {} }, { "basic-auth": {} }];
  const provider = (host) => ({
    "jwt-auth": { jwks_uri: `https://${host}/keys`, issuer: "i", audience: "a" },
  });
  const hmac = (options) => ({ "hmac-auth": options });
  const asking = (upstream_headers) => ({ "forward-auth": { uri: "http://auth.test", upstream_headers } });

  test.for([
    [
      multi(KEY, BASIC),
      multi(KEY, BASIC, hmac({})),
      "security multi-auth now admits callers by hmac-auth too",
    ],
    [
      multi(KEY, hmac({}), BASIC),
      multi(KEY, BASIC),
      "breaking multi-auth no longer admits callers by hmac-auth",
    ],
    [multi(KEY, BASIC), multi(BASIC, KEY), "other multi-auth tries its plugins in another order"],
    [
      multi(KEY, provider("a.test")),
      multi(KEY, provider("b.test")),
      "security multi-auth: jwt-auth: jwks_uri https://a.test/keys → https://b.test/keys",
    ],
    [
      hmac({ validate_request_body: true }),
      hmac({}),
      "security hmac-auth: validate_request_body true → false",
    ],
    [hmac({}), hmac({ clock_skew: 3000 }), "security hmac-auth: clock_skew 300 → 3000"],
    [hmac({}), hmac({ signed_headers: ["date", "host"] }), "breaking hmac-auth: signed_headers gains host"],
    [
      { "jwt-auth": { claims_to_verify: ["exp"] } },
      { "jwt-auth": {} },
      "security jwt-auth: claims_to_verify loses exp",
    ],
    [asking(["X-User"]), asking([]), "security forward-auth: upstream_headers loses X-User"],
  ])("%j → %j", async ([before, after, line]) => {
    const lines = await linesOf(one({ plugins: before }), one({ plugins: after }));
    expect(lines.map((each) => each.replace(" a:", ""))).toEqual([line]);
  });

  test("a new multi-auth is described by its plugins", async () => {
    expect(await linesOf(one(), one({ plugins: multi(KEY, BASIC) }))).toEqual([
      "breaking a: gains multi-auth (key-auth or basic-auth)",
    ]);
  });

  test("Vault servers go by their ids, and another address is another authority", async () => {
    const vault = (name, uri = "https://v.test") => ({
      id: `vault/${name}`,
      uri,
      prefix: "kv",
      token: "hush",
    });
    const side = (...secrets) => one({}, { secrets });
    expect(
      await linesOf(side(vault("a"), vault("b")), side(vault("b"), vault("a", "https://w.test"))),
    ).toEqual(["security settings: secrets.vault/a.uri changes (not shown)"]);
  });

  test("no plugin's credential is shown, nor a key in a URL", async () => {
    const side = (n) => {
      const plugins = {
        "basic-auth": { username: "app", password: `hush-${n}` },
        "jwt-auth": { key: "app", secret: `hush-${n}` },
        "hmac-auth": { key_id: "app", secret_key: `hush-${n}` },
      };
      const rewrite = { "proxy-rewrite": { uri: `/v1?api_key=hush-${n}` } };
      return one({ plugins: rewrite }, { consumers: [{ username: "app", plugins }] });
    };
    expect(await linesOf(side(1), side(2))).toEqual([
      "breaking app: the credential basic-auth: password changes (not shown)",
      "breaking app: the credential jwt-auth: secret changes (not shown)",
      "breaking app: the credential hmac-auth: secret_key changes (not shown)",
      "other a: proxy-rewrite: uri changes (not shown)",
    ]);
  });
});
