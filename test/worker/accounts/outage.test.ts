import { expect, test } from "vitest";
import { newKey } from "../../../src/worker/accounts/store/key-format.ts";
import { useGateway } from "../../support/gateway.ts";
import { apiOf, TOKENS } from "./support.ts";

/** A plugin that cuts the Worker off from its state objects, as a missing migration would. */
const CUT = `import { exports } from "cloudflare:workers";
  export default { name: "cut", priority: 9000, schema: {},
    create() { exports.PluginState.getByName = undefined; return {}; } };`;

const gateway = await useGateway(
  {
    custom_plugins: ["cut.ts"],
    consumer_store: {},
    routes: [{ uri: "/a", upstream: "http://127.0.0.1:9", plugins: { cut: {}, "key-auth": {} } }],
  },
  { env: TOKENS, files: { "cut.ts": CUT } },
);

test("each failed call to the consumer store is counted once", async () => {
  expect((await gateway.send("/a", { headers: { apikey: newKey() } })).status).toBe(503);
  expect((await apiOf(gateway.port)("GET /consumers/ada")).status).toBe(503);
  const headers = { authorization: `Bearer ${TOKENS.GATEHOUSE_ADMIN_TOKEN}` };
  expect((await gateway.send("/metrics", { headers })).text).toContain(
    'store_errors_total{store="consumers"} 2\n',
  );
});
