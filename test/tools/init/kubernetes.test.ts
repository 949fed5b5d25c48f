import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { SourceFile } from "../../../src/compiler/source/source-file.ts";
import { fromManifests } from "../../../src/tools/init/from-manifests.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { compileConfig } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";

const upstream = await useUpstream();

const VERSIONS = {
  Apisix: "apisix.apache.org/v2",
  HTTPRoute$: "gateway.networking.k8s.io/v1",
  "Se[rc]": "v1",
};
function resource(kind, name, spec, rest) {
  const [, apiVersion = "apisix.apache.org/v1alpha1"] =
    Object.entries(VERSIONS).find(([start]) => new RegExp(`^${start}`).test(kind)) ?? [];
  return { apiVersion, kind, metadata: { name, namespace: "shop" }, spec, ...rest };
}

function convert(...resources) {
  const text = resources.map((each) => (typeof each === "string" ? each : stringify(each))).join("---\n");
  const start = fromManifests(new SourceFile("k8s.yaml", text));
  return { ...start, config: parse(start.text), said: start.notes.join("\n") };
}

const BASE = [
  resource("Service", "api", { type: "ExternalName", externalName: "127.0.0.1" }),
  resource("ApisixUpstream", "ext", {
    externalNodes: [{ type: "Service", name: "api", port: upstream.port }],
  }),
  resource("Gateway", "edge", {
    listeners: [{ name: "any" }, { name: "inner", hostname: "*.inner.test" }],
  }),
];
const rule = (name, more = {}) => ({
  name,
  upstreams: [{ name: "ext" }],
  ...more,
  match: { paths: [`/${name}`], ...more.match },
});
const apisixRoute = (...http) => resource("ApisixRoute", "r", { http });
const httpRoute = (name, rules, spec) =>
  resource("HTTPRoute", name, {
    parentRefs: [{ name: "edge", sectionName: "any" }],
    rules: rules.map((each) => ({ backendRefs: [{ name: "api", port: upstream.port }], ...each })),
    ...spec,
  });
const at = (value, more) => ({ matches: [{ path: { type: "PathPrefix", value }, ...more }] });
const pluginConfig = (name) => ({ type: "ExtensionRef", extensionRef: { kind: "PluginConfig", name } });
const keyAuth = { authentication: { enable: true, type: "keyAuth", keyAuth: { header: "x-key" } } };
const expression = (scope, name, op, operand) => ({ subject: { scope, name }, op, ...operand });

/** Each of these might keep someone out, and none can be carried over. */
const LOST_GUARDS = {
  plugin: { plugins: [{ name: "cas-auth", config: {} }] },
  ldap: { authentication: { enable: true, type: "ldapAuth" } },
  lua: { match: { filter_func: "function() end" } },
  misspelt: { authentification: { enable: true } },
  quoted: { authentication: { enable: "yes", type: "keyAuth" } },
  operator: { match: { exprs: [expression("Header", "a", "Like", { value: "b" })] } },
  operand: { match: { exprs: [expression("Header", "a", "In", { value: "b" })] } },
  addresses: { match: { remoteAddrs: "10.0.0.0/8" } },
  shared: { plugin_config_name: "absent" },
  faulty: { plugin_config_name: "faulty" },
  "faulty-again": { plugin_config_name: "faulty" },
  secret: { plugins: [{ name: "cors", secretRef: "absent" }] },
  subset: { upstreams: [], backends: [{ serviceName: "api", servicePort: upstream.port, subset: "v1" }] },
  endpoint: { plugins: [{ name: "public-api" }, { name: "wolf-rbac" }] },
};

const converted = convert(
  ...BASE,
  resource("Secret", "jill", undefined, { data: { key: btoa("jill-key") } }),
  resource("ApisixConsumer", "jack", { authParameter: { keyAuth: { value: { key: "${JACK}-key" } } } }),
  resource("Consumer", "jill", {
    credentials: [{ name: "a", type: "key-auth", secretRef: { name: "jill" } }],
  }),
  "apiVersion: apisix.apache.org/v2\nkind: ApisixConsumer\nmetadata: { name: bond }\nspec: { authParameter: { keyAuth: { value: { key: 007 } } } }\n",
  resource("ApisixPluginConfig", "faulty", { plugins: [{ name: "cors", enabled: true }] }),
  resource("ApisixPluginConfig", "once", {
    plugins: [{ name: "limit-count", config: { count: 1, time_window: 600, rejected_code: 429 } }],
  }),
  resource("PluginConfig", "keys", { plugins: [{ name: "key-auth" }] }),
  apisixRoute(
    rule("rest", {
      match: { paths: ["/*"] },
      plugins: [{ name: "proxy-rewrite", config: { uri: "/rest" } }],
    }),
    rule("private", keyAuth),
    rule("off", { plugins: [{ name: "wolf-rbac", enable: false }, { name: "kafka-logger" }] }),
    rule("one", { plugin_config_name: "once" }),
    rule("two", { plugin_config_name: "once" }),
    rule("picky", {
      match: {
        methods: ["get"],
        exprs: [
          expression("Header", "X-Team", "NotIn", { set: ["red"] }),
          expression("Query", "n", "GreaterThan", { value: "2" }),
        ],
      },
    }),
    ...Object.entries(LOST_GUARDS).map(([name, more]) => rule(name, more)),
  ),
  httpRoute("h", [
    {
      ...at("/v1/"),
      filters: [
        { type: "URLRewrite", urlRewrite: { path: { type: "ReplacePrefixMatch", replacePrefixMatch: "/" } } },
        { type: "RequestHeaderModifier", requestHeaderModifier: { set: [{ name: "x-a", value: "1" }] } },
        { type: "ResponseHeaderModifier", responseHeaderModifier: { add: [{ name: "x-b", value: "2" }] } },
        { type: "CORS", cors: { allowOrigins: ["https://*.app.test"], allowCredentials: true } },
      ],
    },
    { ...at("/v1", { headers: [{ name: "X-Beta", value: "1" }] }), filters: [pluginConfig("keys")] },
    {
      matches: [...at("/left").matches, { path: { type: "Exact", value: "/right" } }],
      filters: [pluginConfig("keys")],
    },
    { ...at("/no-config"), filters: [pluginConfig("absent")] },
    { ...at("/no-filter"), filters: [{ type: "ExternalAuth", externalAuth: {} }] },
    { ...at("/no-redirect"), filters: [{ type: "RequestRedirect", requestRedirect: { scheme: "https" } }] },
  ]),
  httpRoute("inner", [at("/inner")], { parentRefs: [{ name: "edge", sectionName: "inner" }] }),
  httpRoute("policed", [at("/policed")]),
  resource("HTTPRoutePolicy", "p", {
    targetRefs: [{ kind: "HTTPRoute", name: "policed" }],
    vars: [["arg_pass", "==", "1"]],
  }),
);
const env = Object.fromEntries([...converted.secrets].map(([name, { value }]) => [name, value]));
const gateway = await useGateway(converted.text, { env });

/** The path that the upstream got, or the status with which the gateway answered. */
async function outcome(path, headers) {
  upstream.reset();
  const { status } = await gateway.send(path, { headers });
  return upstream.last?.url ?? status;
}

describe("the converted gateway", () => {
  test("compiles without a warning", async () => {
    expect((await compileConfig(converted.text)).messages).toEqual([]);
  });

  test.each([
    ["${JACK}-key", "shop_jack"],
    ["jill-key", "shop_jill"],
    ["007", "default_bond"],
  ])("knows the key %s as %s", async (key, username) => {
    expect(await outcome("/private", { "x-key": key })).toBe("/private");
    expect(upstream.last.headers["x-consumer-username"]).toBe(username);
  });

  test.each([
    ["/private", {}, 401],
    ["/off", {}, "/off"],
    ["/picky?n=3", {}, "/picky?n=3"],
    ["/picky?n=2", {}, "/rest?n=2"],
    ["/picky?n=3", { "x-team": "red" }, "/rest?n=3"],
    ["/v1", {}, "/"],
    ["/v1/a/b?c", {}, "/a/b?c"],
    ["/v1x", {}, "/rest"],
    ["/v1/a", { "x-beta": "1" }, 401],
    ["/left/a", {}, 401],
    ["/right", {}, 401],
    ["/right/a", {}, "/rest"],
    ["/inner", {}, "/rest"],
    ["/inner", { host: "a.inner.test" }, "/inner"],
    ["/policed", {}, "/rest"],
    ["/policed?pass=1", {}, "/policed?pass=1"],
  ])("%s with %j gives %s", async (path, headers, expected) => {
    expect(await outcome(path, headers)).toBe(expected);
  });

  test("applies header and CORS filters", async () => {
    const from = async (origin) => (await gateway.send("/v1/a", { headers: { origin } })).headers;
    expect(await from("https://a.app.test")).toMatchObject({
      "x-b": "2",
      "access-control-allow-origin": "https://a.app.test",
    });
    expect(upstream.last.headers["x-a"]).toBe("1");
    expect(await from("https://a.appxtest")).not.toHaveProperty("access-control-allow-origin");
  });

  test("counts a shared plugin config for each route, as the controller does", async () => {
    expect([await outcome("/one"), await outcome("/two"), await outcome("/one")]).toEqual([
      "/one",
      "/two",
      429,
    ]);
  });

  test.each(Object.keys(LOST_GUARDS))("closes a rule that would lose a guard: %s", async (name) => {
    expect(await outcome(`/${name}`)).toBe(503);
    expect(converted.said).toContain(`the route shop_r_${name} is closed: `);
  });

  test.each(["/no-config", "/no-filter", "/no-redirect"])("closes %s", async (path) => {
    expect(await outcome(path)).toBe(503);
  });
});

test("a global plugin that is lost closes every route", () => {
  const global = resource("GatewayProxy", "g", {
    plugins: [{ name: "wolf-rbac", enabled: true }, { name: "cors" }],
  });
  const { config, said } = convert(...BASE, global, apisixRoute(rule("a")), httpRoute("h", [{}]));
  expect(config.routes.map((route) => route.upstream_id)).toEqual(["closed", "closed"]);
  expect(config.global_rules).toBeUndefined();
  expect(said).toContain("every route is closed: there is no plugin `wolf-rbac`");
});

test("a consumer that would lose a plugin is refused everywhere", () => {
  const { config } = convert(resource("Consumer", "c", { plugins: [{ name: "chaitin-waf" }] }));
  expect(config.consumers[0].plugins).toEqual({ "consumer-restriction": { blacklist: ["shop_c"] } });
});

test("backends become one weighted upstream, with their settings", () => {
  const backends = [90, 10, 0].map((weight, index) => ({
    serviceName: `s${index}`,
    servicePort: "web",
    weight,
  }));
  const services = backends.flatMap(({ serviceName }) => [
    resource("Service", serviceName, { ports: [{ name: "web", port: 8443 }] }),
    resource("ApisixUpstream", serviceName, {
      timeout: { read: "1m30s" },
      portLevelSettings: [{ port: 8443, scheme: "https" }],
    }),
  ]);
  const { config } = convert(...services, apisixRoute(rule("a", { upstreams: [], backends })));
  const nodes = [90, 10].map((weight, index) => ({
    host: `s${index}.shop.svc.cluster.local`,
    port: 8443,
    weight,
  }));
  expect(config.upstreams).toEqual([
    { id: "shop_r_a", scheme: "https", timeout: { read: 90 }, retries: 0, nodes },
  ]);
});

test("Secrets whose names are spelt alike get a variable each", () => {
  const consumers = ["a-b", "a.b"].map((name) =>
    resource("ApisixConsumer", name, { authParameter: { keyAuth: { secretRef: { name } } } }),
  );
  expect(convert(...consumers).config.consumers.map(({ plugins }) => plugins["key-auth"].key)).toEqual([
    "$ENV://SHOP_A_B_KEY",
    "$ENV://SHOP_A_B_KEY_2",
  ]);
});

test("all that is left behind is listed, also from the list that kubectl prints", () => {
  const items = [
    ...BASE,
    resource("ApisixTls", "tls", {}),
    resource("ApisixConsumer", "a-b", { authParameter: { ldapAuth: { value: { user_dn: "shop_a_b" } } } }),
    resource("ApisixRoute", "in", { ingressClassName: "inner", stream: [{}] }),
    resource("ApisixRoute", "out", {
      ingressClassName: "outer",
      http: [rule("a", { plugins: [{ name: "brotli" }] })],
    }),
  ];
  const { notes, text } = convert({ apiVersion: "v1", kind: "List", items });
  expect(notes.map((note) => note.replace(/^k8s.yaml:\d+: /, ""))).toEqual([
    "the Gateway edge is not carried over",
    "the ApisixTls tls is not carried over",
    "version 1 of the controller called shop_a-b shop_a_b: rename it where plugins name it",
    "the ldap-auth credential is left out",
    "the routes of inner and outer are now all on one public gateway",
    "`stream` has no effect (a Worker takes only HTTP)",
    "the plugin `brotli` is left out",
  ]);
  for (const note of notes) expect(text).toContain(`#   ${note}\n`);
});

test("no damage to a manifest makes the conversion throw", () => {
  const whole = [
    ...BASE,
    resource("Secret", "s", undefined, { data: { key: "YQ==" } }),
    resource("ApisixConsumer", "a", { authParameter: { keyAuth: { secretRef: { name: "s" } } } }),
    resource("Consumer", "b", { credentials: [{ type: "key-auth", config: { key: "k" } }] }),
    resource("PluginConfig", "p", { plugins: [{ name: "cors", config: {}, secretRef: "s" }] }),
    apisixRoute(rule("a", { ...keyAuth, ...LOST_GUARDS.operand, timeout: { read: "1s" } })),
    httpRoute("h", [
      {
        ...at("/a", { headers: [{ name: "a", value: "b" }] }),
        filters: [
          pluginConfig("p"),
          { type: "CORS", cors: { allowOrigins: ["https://*.a.test"] } },
          { type: "ResponseHeaderModifier", responseHeaderModifier: { add: [{ name: "a", value: "b" }] } },
        ],
      },
    ]),
  ];
  const json = JSON.stringify({ apiVersion: "v1", kind: "List", items: whole });
  const random = seeded(9);
  let count = 0;
  JSON.parse(json, () => void count++);
  for (let victim = 0; victim < count - 1; victim++) {
    const junk = random.pick([null, 7, "x", [], [null], {}, undefined]);
    let index = 0;
    const damaged = JSON.stringify(JSON.parse(json, (_, value) => (index++ === victim ? junk : value)));
    expect(() => convert(damaged), damaged).not.toThrow();
  }
});
