// What a document's `security` costs beside the same plugin on the mount, and what a token costs the first time.
import { generateKeyPairSync } from "node:crypto";
import { join } from "node:path";
import { SignJWT } from "jose";
import { listen } from "../../test/support/http.ts";
import { writeProject } from "../../test/support/project.ts";
import { JWT_SECRET, type Server, startGatehouse } from "./contenders.ts";
import { order, SIZES } from "./order.ts";
import { printHead, printRow, RATIO_COLUMNS, ratioCells } from "./table.ts";
import type { Load } from "./wrk.ts";

/** More than an isolate remembers, so that each has been forgotten when its turn comes again. */
const TOKENS = 5000;

const DOCUMENT = {
  openapi: "3.1.0",
  components: {
    securitySchemes: { key: { type: "apiKey", in: "header", name: "apikey" }, oauth: { type: "oauth2" } },
  },
  paths: {
    "/orders": {
      post: {
        security: [{ key: [] }, { oauth: ["write"] }],
        requestBody: { content: { "application/json": {} } },
        responses: {},
      },
    },
  },
};

export async function identity(upstream: Server): Promise<void> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const keySet = JSON.stringify({ keys: [publicKey.export({ format: "jwk" })] });
  const provider = await listen((_: unknown, response: { end(text: string): void }) => response.end(keySet));
  const byKey = { "key-auth": {} };
  const byToken = {
    "jwt-auth": { jwks_uri: provider.url, issuer: "https://id.example.com/", audience: "api" },
  };

  const openapi = join(writeProject("", { "orders.json": DOCUMENT }).folder, "orders.json");
  const mountWith = async (guard: object): Promise<Load> => ({
    server: await startGatehouse({
      consumers: [
        {
          username: "app",
          plugins: { "key-auth": { key: "k" }, "jwt-auth": { key: "app", secret: JWT_SECRET } },
        },
      ],
      routes: [{ openapi, upstream: upstream.url, ...guard }],
    }),
    path: "/orders",
    body: order(SIZES["1 KB"]),
  });
  const tokens = (alg: string, key: Parameters<SignJWT["sign"]>[0]): Promise<string[]> =>
    Promise.all(
      Array.from({ length: TOKENS }, async (_, index) => {
        const claims = {
          iss: "https://id.example.com/",
          aud: "api",
          sub: `user-${index}`,
          key: "app",
          scope: "read write",
        };
        return `Bearer ${await new SignJWT(claims).setProtectedHeader({ alg }).setExpirationTime("1d").sign(key)}`;
      }),
    );
  const [published, shared] = [
    await tokens("RS256", privateKey),
    await tokens("HS256", Buffer.from(JWT_SECRET)),
  ];
  const compare = async (ours: string, peer: string, ...loads: [Load, Load]): Promise<void> =>
    printRow(ours, peer, ...(await ratioCells(...loads)));

  printHead("Identity", "Ours", "Peer", ...RATIO_COLUMNS);
  const secured = await mountWith({ security: { key: byKey, oauth: byToken } });
  const [keyed, signed] = [await mountWith({ plugins: byKey }), await mountWith({ plugins: byToken })];
  const [headers, credentials] = [{ apikey: "k" }, published.slice(0, 1)];
  await compare("`security`, a key", "key-auth on the mount", { ...secured, headers }, { ...keyed, headers });
  await compare(
    "`security`, a token and a scope",
    "jwt-auth on the mount",
    { ...secured, credentials },
    { ...signed, credentials },
  );
  await compare(
    "A new RS256 token each time",
    "one token",
    { ...signed, credentials: published },
    { ...signed, credentials },
  );
  const own = await mountWith({ plugins: { "jwt-auth": {} } });
  await compare(
    "A new HS256 token each time",
    "one token",
    { ...own, credentials: shared },
    { ...own, credentials: shared.slice(0, 1) },
  );
  provider.stop();
}
