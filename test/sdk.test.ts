// The helpers under the subpaths, in a plugin that is written as their examples show.
import { expect, test } from "vitest";
import { useGateway, useUpstream } from "./support/gateway.ts";
import { compileConfig } from "./support/project.ts";
import { scrape } from "./worker/telemetry/support/samples.ts";

const badge = `
  import { definePlugin } from "gatehouse";
  import { authentication, authenticationOptions, refusesStrangers, SECRET } from "gatehouse/auth";
  export default definePlugin({
    name: "badge", priority: 2500, kind: "authentication", isGuard: refusesStrangers,
    schema: { type: "object", properties: authenticationOptions("staff") },
    consumerSchema: { type: "object", properties: { badge: SECRET } },
    create: (options, gateway) =>
      authentication(options, gateway, {
        name: "Badge",
        isOffered: ({ headers }) => headers.has("x-badge"),
        identify: async ({ headers }) =>
          (await gateway.findCredentials("badge", headers.get("x-badge") ?? ""))[0] ?? "Unknown badge",
        hide: (exchange) => exchange.setTrustedHeader("x-badge", null),
      }),
  });`;
const logins = (metrics) => `
  import { definePlugin, problem } from "gatehouse";
  import { parseJson } from "gatehouse/body";
  import { queryValues } from "gatehouse/http";
  import { Counter } from "gatehouse/limits";
  export default definePlugin({
    name: "logins", priority: 10, kind: "limit", schema: { type: "object" }, metrics: ${JSON.stringify(metrics)},
    create(_, gateway) {
      const counter = new Counter(gateway, "logins", { kind: "sliding", count: 2, window: 600_000 });
      return {
        async access(exchange) {
          const [user] = queryValues(exchange.query, "user");
          gateway.measure("logins_total", 1, user);
          gateway.measure("login_bytes", user.length);
          const verdict = await counter.take(exchange, user);
          if (!verdict?.admitted) return problem(429, typeof parseJson);
        },
      };
    },
  });`;
const METRICS = {
  logins_total: { type: "counter", help: "Logins.\nBy user.", labels: ["user"] },
  login_bytes: { type: "histogram", help: "Sizes.", buckets: [3, 10] },
};

const upstream = await useUpstream();
const gateway = await useGateway(
  {
    custom_plugins: ["./badge.ts", "./logins.ts"],
    consumers: [{ username: "ada", plugins: { badge: { badge: "b-1" } } }],
    routes: [
      { uri: "/staff", upstream: upstream.url, plugins: { badge: { hide_credentials: true } } },
      { uri: "/login", upstream: upstream.url, plugins: { logins: {} } },
    ],
  },
  { files: { "badge.ts": badge, "logins.ts": logins(METRICS) } },
);

test("gatehouse/auth makes a plugin behave like the built-in ones", async () => {
  const refused = await gateway.send("/staff", { headers: { "x-badge": "b-2" } });
  expect([refused.json, refused.headers["www-authenticate"]]).toEqual([
    { message: "Unknown badge" },
    'Badge realm="staff"',
  ]);
  await gateway.send("/staff", { headers: { "x-badge": "b-1" } });
  expect(upstream.last.headers["x-consumer-username"]).toBe("ada");
  expect(upstream.last.headers["x-badge"]).toBeUndefined();
});

test("a Counter admits its count for each key, and declared metrics are scraped", async () => {
  const users = ["ann", "ann", "ann", "ann", "b%22%0Ab"];
  const statuses = await Promise.all(
    users.map(async (user) => (await gateway.send(`/login?user=${user}`)).status),
  );
  expect(statuses.sort()).toEqual([200, 200, 200, 429, 429]);
  expect(await scrape(gateway)).toMatchObject({
    'logins_total{user="ann"}': 4,
    'logins_total{user="b\\"\\nb"}': 1,
    'login_bytes_bucket{le="3"}': 4,
    'login_bytes_bucket{le="10"}': 5,
    login_bytes_sum: 16,
  });
  expect((await gateway.send("/metrics")).text).toContain("# HELP logins_total Logins.\\nBy user.\n");
});

test.each([
  [{ "a b": METRICS.logins_total }, "needs a name"],
  [{ http_requests_total: METRICS.logins_total }, "built-in"],
  [{ a: { ...METRICS.login_bytes, labels: ["le"] } }, "needs labels"],
  [{ a: { ...METRICS.login_bytes, buckets: [2, 1] } }, "rising"],
])("check refuses the metric %j", async (metrics, message) => {
  const config = { custom_plugins: ["./logins.ts"], routes: [{ uri: "/", upstream: upstream.url }] };
  expect(
    (await compileConfig(config, { files: { "logins.ts": logins(metrics) } })).messages.join(),
  ).toContain(message);
});
