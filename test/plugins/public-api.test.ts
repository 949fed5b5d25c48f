import { expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";

const CLOCK = `export default { name: "clock", priority: 1, schema: {}, create: () => ({}),
  endpoints: [{ path: "/clock/now", methods: ["GET"], handle: ({ query }) => new Response("noon " + query) }] };`;

const gateway = await useGateway(
  {
    custom_plugins: ["clock.ts"],
    consumers: [{ username: "ada", plugins: { "key-auth": { key: "ada" } } }],
    routes: [
      { uri: "/clock/*", plugins: { clock: {}, "public-api": {} } },
      { uri: "/time", plugins: { "public-api": { uri: "/clock/now" }, "key-auth": {} } },
    ],
  },
  { files: { "clock.ts": CLOCK } },
);

test("answers from the endpoint at the request's path, with no upstream", async () => {
  expect(await gateway.send("/clock/now?a=1")).toMatchObject({ status: 200, text: "noon a=1" });
});

test("answers from the endpoint that `uri` names, behind the route's guards", async () => {
  expect((await gateway.send("/time")).status).toBe(401);
  expect((await gateway.send("/time", { headers: { apikey: "ada" } })).text).toBe("noon ");
});

test("another path or method is not found", async () => {
  expect((await gateway.send("/clock/later")).status).toBe(404);
  expect((await gateway.send("/clock/now", { method: "POST" })).status).toBe(404);
});
