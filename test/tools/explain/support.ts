import { afterAll, expect, vi } from "vitest";
import { requestOf } from "../../../src/cli/curl-request.ts";
import { explainRequest } from "../../../src/tools/explain/explanation.ts";
import { explanationAsText } from "../../../src/tools/explain/text.ts";
import { inspect } from "../../../src/tools/inspect/inspection.ts";
import { Redactor } from "../../../src/tools/inspect/redactor.ts";
import { findProject } from "../../../src/tools/project.ts";
import { useUpstream } from "../../support/gateway.ts";
import { document } from "../../support/openapi.ts";
import { writeProject } from "../../support/project.ts";

const configFor = (upstream) => `global: { forward_on_error: false }
custom_plugins: [faulty.js]
upstreams: [{ id: u, url: "${upstream.url}" }]
global_rules:
  cors: {}
services:
  - id: shop
    upstream_id: u
    plugins:
      key-auth: { header: X-App }
      limit-count: { count: 1, time_window: 600 }
consumers:
  - username: alice
    plugins:
      key-auth: { key: alices-own-key }
  - username: bob
    plugins:
      key-auth: { key: $ENV://BOB_KEY }
      limit-count: { count: 50, time_window: 600 }
routes:
  - id: order
    uri: /orders/:id
    methods: [POST]
    service_id: shop
    schema: order.json
    plugins:
      proxy-rewrite:
        uri: /v2/$uri_param_id
        headers: { set: { X-Copy: "was $http_x_app", X-Inner: $ENV://INNER, X-Built: "\${{BUILT}}", X-Password: written-down } }
      ip-restriction: { blacklist: [10.0.0.0/8], _meta: { filter: [[arg_check, ==, "1"]] } }
  - { id: read, uri: "/orders/:id", methods: [GET], upstream_id: u }
  - { id: beta, uri: "/orders/:id", priority: 9, vars: [[arg_v, ==, "2"], [http_x_token, ==, in-a-condition]], upstream_id: u }
  - { id: office, uri: "/orders/:id", priority: 8, remote_addr: 192.0.2.0/24, upstream_id: u }
  - { id: hosted, uri: "/orders/*", host: other.test, upstream_id: u }
  - { id: low, uri: "/orders/:id", priority: -1, methods: [POST, PUT], upstream_id: u }
  - { id: rest, uri: "/ord*", upstream_id: u }
  - { id: slash, uri: "/orders/:id/", upstream_id: u }
  - { id: lax, path: /lax, method: POST, schema: order.json, upstream_id: u, config: { forward_on_error: true } }
  - { id: bound, uri: /bound, upstream: { service: SHOP } }
  - { id: faulty, uri: /faulty, upstream_id: u, plugins: { faulty: {} } }
  - { openapi: pets.yaml, upstream_id: u }
`;
export const FILES = {
  "order.json": { type: "object", required: ["item"] },
  "pets.yaml": document({
    "/pets/{id}": {
      get: {
        parameters: [{ name: "id", in: "path", required: true, schema: { type: "integer" } }],
        responses: {
          200: { description: "", content: { "application/json": { schema: { type: "object" } } } },
        },
      },
    },
  }),
  "faulty.js": `export default { name: "faulty", priority: 7, schema: { type: "object" },
    create: (_, { env }) => ({ access() { throw new Error("lost " + env.INNER); } }) };`,
};
export const ENV = { BOB_KEY: "bobs-own-key", INNER: "inner-value", BUILT: "built-in-value" };
const SECRETS = [...Object.values(ENV), "alices-own-key", "written-down", "in-a-condition"];

/** A project to explain, with its upstream and its variables. Await it at the top of a file. */
export async function useShop() {
  const upstream = await useUpstream();
  let connections = 0;
  upstream.server.on("connection", () => connections++);
  for (const [name, value] of Object.entries(ENV)) vi.stubEnv(name, value);
  afterAll(() => void vi.unstubAllEnvs());
  const CONFIG = configFor(upstream);
  const shop = writeProject(CONFIG, FILES);

  /** Every explanation is also held to printing no secret and reaching no network. */
  async function explain(method, url, flags = {}, { config } = shop) {
    const [project, redactor, before] = [findProject({ config }), new Redactor(), connections];
    const { gateway, diagnostics } = await inspect(project, redactor);
    expect(diagnostics.filter((each) => each.severity === "error")).toEqual([]);
    const request = requestOf(method, url, flags);
    const explanation = await explainRequest(
      { project, gateway, request, consumer: flags.consumer },
      redactor,
    );
    const text = explanationAsText(explanation, (_, plain) => plain);
    for (const secret of SECRETS) expect(text + JSON.stringify(explanation)).not.toContain(secret);
    expect(connections).toBe(before);
    const steps = explanation.plugins.map(({ phase, plugin, verdict }) =>
      [phase, plugin, verdict].filter(Boolean).join(" "),
    );
    return { ...explanation, text, steps, sent: Object.fromEntries(explanation.upstream?.headers ?? []) };
  }

  return { CONFIG, explain, shop, upstream };
}
