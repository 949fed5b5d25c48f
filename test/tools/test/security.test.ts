// Tests of a gateway whose guards come from an OpenAPI document.
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { startGateway } from "../../../src/tools/test/index.ts";
import { runCli } from "../../support/cli.ts";
import { read } from "../../support/markdown.ts";
import { document } from "../../support/openapi.ts";
import { writeProject } from "../../support/project.ts";

const operation = (operationId, security) => ({
  get: { operationId, security, responses: { 200: { description: "" } } },
});
const API = {
  ...document({
    "/open": operation("open", []),
    "/items/{id}": operation("item", [{ inQuery: [] }, { inCookie: [] }]),
    "/tenants": operation("tenants", [{ oauth: ["admin"] }]),
    "/both": operation("both", [{ inCookie: [], oauth: [] }]),
  }),
  components: {
    securitySchemes: {
      inQuery: { type: "apiKey", in: "query", name: "thing" },
      inCookie: { type: "apiKey", in: "cookie", name: "key" },
      oauth: {
        type: "oauth2",
        flows: { clientCredentials: { tokenUrl: "https://id.test/token", scopes: { admin: "" } } },
      },
    },
  },
};

test("`consumer` and `token` go where each scheme wants them", async () => {
  const oauth = {
    "jwt-auth": { jwks_uri: "https://id.test/keys", issuer: "https://id.test/", audience: "api" },
  };
  const security = { inQuery: { "key-auth": {} }, inCookie: { "key-auth": {} }, oauth };
  const { config } = writeProject(
    {
      consumers: [{ username: "app", plugins: { "key-auth": { key: "$ENV://APP_KEY" } } }],
      routes: [{ openapi: "api.json", upstream: "https://origin.test", security }],
    },
    { "api.json": API },
  );
  const gateway = await startGateway({ config });
  onTestFinished(gateway.stop);
  for (const [request, expected] of [
    [
      { path: "/items/7?a=1", consumer: "app" },
      { status: 200, consumer: "app", operation: "GET /items/{id}" },
    ],
    [
      { path: "/tenants", token: { scope: "read admin" } },
      { status: 200, operation: "tenants" },
    ],
    [
      { path: "/tenants", token: { scope: "read" } },
      { status: 403, upstream: false },
    ],
    [{ path: "/tenants", consumer: "app" }, { status: 401 }],
    [{ path: "/both", token: {} }, { status: 401 }],
    [{ path: "/both", token: {}, consumer: "app", headers: { cookie: "a=1" } }, { status: 200 }],
  ])
    await gateway.send(request, { expect: expected });
  expect((await gateway.send({ path: "/items/7?thing=hunter22" })).explain()).toContain("/items/7?thing=***");
});

test("init writes that each secured operation refuses a stranger", async () => {
  const { folder: cwd } = writeProject("", { "api.json": API });
  await runCli(["init", "api.json"], { cwd });
  expect(parse(read(`${cwd}/config/tests/gateway.yaml`)).tests.map(({ name }) => name)).toEqual([
    ...["tenants", "both", "item"].map((name) => `${name} refuses a stranger`),
    "an unknown path goes nowhere",
  ]);
  expect(await runCli(["test"], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("4 passed"),
  });
});
