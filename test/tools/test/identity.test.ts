// `consumer` and `token` work with each way of naming a caller, wherever its credential goes.
import { generateKeyPairSync } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pem } from "../../plugins/jwt-auth/support.ts";
import { runProjectTests } from "../../support/gatehouse-test.ts";
import { writeProject } from "../../support/project.ts";

const oidc = (options) => ({
  "openid-connect": {
    discovery: "https://id.test/.well-known/openid-configuration",
    client_id: "c",
    bearer_only: true,
    audience: "api",
    ...options,
  },
});
const cognito = {
  jwks_uri: "https://id.test/k",
  issuer: "i",
  audience: "api",
  audience_claim: "client_id",
  required_claims: { token_use: "access" },
};
const BY_TOKEN = {
  keys: oidc({ use_jwks: true }),
  pem: oidc({ public_key: pem(generateKeyPairSync("ec", { namedCurve: "P-256" }).publicKey, "spki") }),
  introspection: oidc({ client_secret: "$ENV://UNSET" }),
  cognito: { "jwt-auth": cognito },
  ...Object.fromEntries(
    ["github", "stripe", "standard"].map((format) => [
      format,
      { "webhook-auth": { format, secret: "$ENV://UNSET" } },
    ]),
  ),
};
const SCHEMES = {
  query: { type: "apiKey", in: "query", name: "k" },
  cookie: { type: "apiKey", in: "cookie", name: "k" },
  bearer: { type: "http", scheme: "bearer" },
};

test("stand-ins pass each plugin, and strangers do not", async () => {
  const step = (path, caller, status) => ({ request: { path, body: "", ...caller }, expect: { status } });
  const operation = (security) => ({ post: { security: [security], responses: {} } });
  const steps = [
    ...Object.keys(BY_TOKEN).flatMap((name) => [
      step(`/${name}`, {}, 401),
      step(`/${name}`, { token: {} }, 200),
    ]),
    ...Object.keys(SCHEMES).flatMap((name) => [
      step(`/${name}`, {}, 401),
      step(`/${name}`, { consumer: "ada" }, 200),
    ]),
    step("/stripe", { token: { timestamp: 1 } }, 401),
    step("/both", { consumer: "ada", token: { scope: "read" } }, 403),
    step("/both", { consumer: "ada", token: { scope: "admin" } }, 200),
  ];
  const security = {
    ...Object.fromEntries(Object.keys(SCHEMES).map((name) => [name, { "key-auth": {} }])),
    oauth: BY_TOKEN.keys,
  };
  const { folder } = writeProject(
    {
      consumers: [{ username: "ada", plugins: { "key-auth": { key: "$ENV://UNSET_KEY" } } }],
      routes: [
        ...Object.entries(BY_TOKEN).map(([name, plugins]) => ({
          uri: `/${name}`,
          upstream: "http://a.test",
          plugins,
        })),
        { openapi: "api.json", upstream: "http://a.test", security },
      ],
    },
    {
      "api.json": {
        openapi: "3.1.0",
        components: { securitySchemes: { ...SCHEMES, oauth: { type: "oauth2" } } },
        paths: {
          ...Object.fromEntries(Object.keys(SCHEMES).map((name) => [`/${name}`, operation({ [name]: [] })])),
          "/both": operation({ query: [], oauth: ["admin"] }),
        },
      },
      "tests/all.yaml": { tests: [{ name: "all", steps }] },
    },
  );
  expect((await runProjectTests(join(folder, "gateway.yaml"))).failures).toEqual([]);
});
