import {
  authentication,
  authenticationOptions,
  checkAnonymous,
  checkUnique,
  credentialHeader,
  refusesStrangers,
  SCOPES,
  SECRET,
} from "../../sdk/auth.ts";
import { definePlugin, type Exchange } from "../../sdk/index.ts";
import { importHmacKey, importOnce } from "../shared/imported-keys.ts";
import { MAX_BODY_SIZE } from "../shared/options.ts";
import { parseSignature, type Signature, signedText } from "./signature.ts";

const ALGORITHMS = ["hmac-sha1", "hmac-sha256", "hmac-sha512"] as const;
const SCHEME = "Signature";
const REFUSAL = "client request can't be validated";
const utf8 = new TextEncoder();

export default definePlugin({
  name: "hmac-auth",
  standIn: "./stand-in",
  priority: 2530,
  kind: "authentication",
  isGuard: refusesStrangers,
  schema: {
    type: "object",
    description: "Names the consumer by a signature of the request.",
    properties: {
      allowed_algorithms: {
        type: "array",
        items: { type: "string", enum: ALGORITHMS },
        minItems: 1,
        default: ALGORITHMS,
        impact: "loosens",
        description: "The algorithms that a client may sign with.",
      },
      clock_skew: {
        type: "integer",
        minimum: 1,
        default: 300,
        impact: "loosens",
        description: "How many seconds the Date header may be from now.",
      },
      signed_headers: {
        type: "array",
        items: { type: "string", minLength: 1 },
        default: ["date"],
        impact: "tightens",
        description: "What every signature must cover: header names, or @request-target.",
      },
      validate_request_body: {
        type: "boolean",
        default: false,
        impact: "tightens",
        description: "true holds the body to the header Digest: SHA-256=BASE64.",
      },
      max_req_body_size: MAX_BODY_SIZE,
      ...authenticationOptions("hmac"),
    },
  },
  consumerSchema: {
    type: "object",
    required: ["key_id", "secret_key"],
    properties: {
      key_id: { type: "string", minLength: 1, description: "What the client sends as keyId." },
      secret_key: { ...SECRET, description: "The secret that the client signs with." },
      scopes: SCOPES,
    },
  },

  check(options, build) {
    checkAnonymous(options, build);
    // A signature may cover the method.
    build.declare("decidesByMethod");
  },
  checkCredential: ({ key_id }, build) => checkUnique(key_id, build.at("key_id")),

  create(options, gateway) {
    const required = options.signed_headers.map((name) => name.toLowerCase());

    function isAcceptable({ algorithm, headers }: Signature, exchange: Exchange): boolean {
      const skewMs = Math.abs(Date.now() - Date.parse(exchange.sentHeader("date") ?? ""));
      return (
        Math.floor(skewMs / 1000) <= options.clock_skew &&
        options.allowed_algorithms.some((allowed) => allowed === algorithm) &&
        required.every((name) => headers.some((signed) => signed.toLowerCase() === name))
      );
    }

    return authentication(options, gateway, {
      name: "hmac",
      isOffered: (exchange) => credentialHeader(exchange, "authorization") !== null,
      async identify(exchange) {
        const header = credentialHeader(exchange, "authorization");
        if (header === null) return `${REFUSAL}: missing Authorization header`;
        if (!header.startsWith(SCHEME))
          return `${REFUSAL}: Authorization header does not start with '${SCHEME}'`;
        const signature = parseSignature(header.slice(SCHEME.length));
        const text = signature && isAcceptable(signature, exchange) && signedText(signature, exchange);
        if (!text) return REFUSAL;
        for (const credential of await gateway.findCredentials("key_id", signature.keyId)) {
          if (!(await verifies(signature, text, credential.options.secret_key))) continue;
          // Only a caller who holds the key can make the gateway read a body.
          const isWhole =
            !options.validate_request_body || (await fitsDigest(exchange, options.max_req_body_size));
          return isWhole ? credential : REFUSAL;
        }
        return REFUSAL;
      },
      hide: (exchange) => exchange.setTrustedHeader("authorization", null),
    });
  },
});

async function verifies({ algorithm, bytes }: Signature, text: string, secret: string): Promise<boolean> {
  const hash = algorithm.replace("hmac-sha", "SHA-");
  const key = await importOnce(secret, algorithm, () => importHmacKey(utf8.encode(secret), hash));
  return key !== undefined && crypto.subtle.verify("HMAC", key, bytes, utf8.encode(text));
}

async function fitsDigest(exchange: Exchange, limit: number): Promise<boolean> {
  const claimed = exchange.sentHeader("digest");
  if (claimed === null) return false;
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", await exchange.readBody(limit)));
  return claimed === `SHA-256=${btoa(String.fromCharCode(...digest))}`;
}
