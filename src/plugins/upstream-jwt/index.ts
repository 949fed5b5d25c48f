import { CompactSign } from "jose";
import { LRUCache } from "lru-cache";
import { HEADER_NAME } from "../../sdk/http.ts";
import { type Build, definePlugin, type Exchange, GatewayError, isSecretReference } from "../../sdk/index.ts";
import { parseKey, publishedKey, type SigningKey, signingKey } from "./keys.ts";

const OWN_CLAIMS = ["iss", "sub", "aud", "iat", "exp", "nbf"];
/** Characters of claims and tokens that one use of the plugin keeps. */
const REMEMBERED = 512 * 1024;

export default definePlugin({
  name: "upstream-jwt",
  priority: 810,
  standIn: "./stand-in",
  schema: {
    type: "object",
    description:
      "Signs a short-lived JWT, by which the upstream knows that a request came through the gateway.",
    required: ["audience"],
    properties: {
      audience: {
        type: "string",
        minLength: 1,
        impact: "breaking",
        description: "The token's `aud`, which names the upstream.",
      },
      header: {
        ...HEADER_NAME,
        default: "X-Gateway-Token",
        impact: "breaking",
        description: "The header that carries it. In Authorization it follows `Bearer`.",
      },
      ttl: { type: "integer", minimum: 10, maximum: 3600, default: 60, description: "Its life in seconds." },
      claims: {
        type: "object",
        additionalProperties: { type: "string" },
        description: "More claims, as templates. One that comes out empty is left out.",
      },
    },
  },
  metadataSchema: {
    type: "object",
    required: ["private_key"],
    properties: {
      private_key: { type: "string", minLength: 1, writeOnly: true, description: "The PEM key that signs." },
      public_keys: {
        type: "array",
        items: { type: "string", minLength: 1 },
        description: "More PEM keys for the key set: the next one, or the last.",
      },
      issuer: { type: "string", minLength: 1, default: "gatehouse", description: "The token's `iss`." },
    },
  },

  compile({ audience, header, ttl, claims = {} }, build) {
    const { private_key: privateKey, public_keys: publicKeys = [], issuer } = build.metadata;
    if (!build.shared.has("keys are checked")) {
      build.shared.set("keys are checked", true);
      if (privateKey === undefined) build.error("needs a `private_key` in its `plugin_metadata`");
      else checkKey(privateKey, "private", build);
      for (const pem of publicKeys) checkKey(pem, "public", build);
    }
    const templates = Object.entries(claims).map(([name, text]) => {
      if (OWN_CLAIMS.includes(name)) build.at("claims", name).error("is a claim that the plugin sets itself");
      return [name, build.at("claims", name).template(text)] as const;
    });
    return { audience, header, ttl, templates, privateKey, issuer };
  },

  create({ audience, header, ttl, templates, privateKey, issuer }) {
    const prefix = header.toLowerCase() === "authorization" ? "Bearer " : "";
    const signed = new LRUCache<string, { token: string; renewAt: number }>({
      maxSize: REMEMBERED,
      sizeCalculation: ({ token }, claims) => token.length + claims.length,
    });
    let signer: SigningKey | undefined;

    function claimsOf(exchange: Exchange): object {
      const extra = templates.map(([name, template]) => [name, exchange.render(template) || undefined]);
      return { ...Object.fromEntries(extra), sub: exchange.consumer?.username };
    }

    async function sign(claims: object, iat: number): Promise<string> {
      signer ??= await signingKey(privateKey).catch(unusable);
      const payload = JSON.stringify({ ...claims, iss: issuer, aud: audience, iat, exp: iat + ttl });
      return new CompactSign(new TextEncoder().encode(payload))
        .setProtectedHeader(signer.header)
        .sign(signer.key);
    }

    return {
      trustedHeaders: [header],
      async beforeProxy(exchange) {
        const claims = claimsOf(exchange);
        const key = JSON.stringify(claims);
        const now = Math.floor(Date.now() / 1000);
        let entry = signed.get(key);
        // A signature costs as much as the rest of a request, so a token serves for half its life.
        if (!entry || now >= entry.renewAt) {
          entry = { token: await sign(claims, now), renewAt: now + ttl / 2 };
          signed.set(key, entry);
        }
        exchange.setTrustedHeader(header, prefix + entry.token);
      },
    };
  },

  endpoints: [
    {
      path: "/.well-known/jwks.json",
      methods: ["GET"],
      async handle(_, { metadata }) {
        if (!metadata) return unusable(new Error("is not set"));
        const keys = await Promise.all([
          publishedKey(metadata.private_key, "private"),
          ...(metadata.public_keys ?? []).map((pem) => publishedKey(pem, "public")),
        ]).catch(unusable);
        // While a key is rotated it may be listed twice, and verifiers refuse an id that is ambiguous.
        const distinct = [...new Map(keys.map((key) => [key.kid, key])).values()];
        return Response.json({ keys: distinct }, { headers: { "cache-control": "public, max-age=300" } });
      },
    },
  ],
});

function checkKey(pem: string, half: "private" | "public", build: Build): void {
  try {
    if (!isSecretReference(pem)) parseKey(pem, half);
  } catch (error) {
    build.error(`has a ${half} key in its \`plugin_metadata\` that ${(error as Error).message}`);
  }
}

function unusable({ message }: Error): never {
  throw new GatewayError(500, "Internal gateway error", { cause: `a key of upstream-jwt ${message}` });
}
