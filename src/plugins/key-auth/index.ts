import { definePlugin, HEADER_NAME, queryValues } from "../../sdk/index.ts";
import {
  authentication,
  checkAnonymous,
  checkUnique,
  commonOptions,
  credentialHeader,
  refusesStrangers,
  SECRET,
  soleValue,
} from "../shared/authentication.ts";
import { digestOf } from "./digest.ts";

export default definePlugin({
  name: "key-auth",
  standIn: "./stand-in",
  priority: 2500,
  kind: "authentication",
  isGuard: refusesStrangers,
  schema: {
    type: "object",
    description: "Names the consumer by an API key.",
    properties: {
      header: {
        ...HEADER_NAME,
        default: "apikey",
        impact: "breaking",
        description: "The header that holds the key.",
      },
      query: {
        type: "string",
        minLength: 1,
        default: "apikey",
        impact: "breaking",
        description: "The query parameter that holds the key when the header is absent.",
      },
      ...commonOptions("key"),
      key: { type: "string", writeOnly: true, description: "No effect: keys belong to consumers." },
    },
  },
  consumerSchema: {
    type: "object",
    properties: {
      key: { ...SECRET, description: "The API key." },
      key_sha256: {
        type: "string",
        pattern: "^(?:[0-9a-f]{64}|[0-9A-F]{64})$",
        expected: "64 hexadecimal digits",
        description: "The SHA-256 of the key, in place of `key`. `gatehouse key` makes one.",
      },
    },
  },

  check: checkAnonymous,

  checkCredential({ key, key_sha256: digest }, build) {
    if (key !== undefined && digest !== undefined) build.error("takes `key` or `key_sha256`, not both");
    else if (key !== undefined) checkUnique(digestOf(key), build.at("key"));
    else if (digest === undefined) build.error("needs `key` or `key_sha256`");
    else if (digest.toLowerCase() === digestOf("")) build.at("key_sha256").error("is that of an empty key");
    else checkUnique(digest.toLowerCase(), build.at("key_sha256"));
  },

  create(options, gateway) {
    const { header, query } = options;
    const hasDigests = gateway.credentials.some((each) => each.options.key_sha256 !== undefined);

    async function byDigest(digest: string): ReturnType<typeof gateway.findCredentials> {
      const found = await gateway.findCredentials("key_sha256", digest);
      return found.length > 0 ? found : gateway.findCredentials("key_sha256", digest.toUpperCase());
    }

    return authentication(options, gateway, {
      name: "apikey",
      async identify(exchange) {
        const key = credentialHeader(exchange, header) ?? soleValue(queryValues(exchange.rawQuery, query));
        if (key === undefined) return "Missing API key in request";
        if (key === "") return "Invalid API key in request";
        // Digests come first, so that their owners never wait for the keys that are in Vault.
        const hashed = hasDigests ? (await byDigest(digestOf(key)))[0] : undefined;
        return (
          hashed ??
          (await gateway.findCredentials("key", key))[0] ??
          (await gateway.accounts?.findKey(key, exchange)) ??
          "Invalid API key in request"
        );
      },
      hide(exchange, isAnonymous) {
        if (isAnonymous || credentialHeader(exchange, header) === null) exchange.removeQueryParameter(query);
        exchange.setTrustedHeader(header, null);
      },
    });
  },
});
