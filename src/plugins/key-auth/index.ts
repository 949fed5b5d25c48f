import {
  authentication,
  authenticationOptions,
  checkAnonymous,
  checkUnique,
  refusesStrangers,
  SCOPES,
  SECRET,
} from "../../sdk/auth.ts";
import { sha256 } from "../../sdk/http.ts";
import { definePlugin } from "../../sdk/index.ts";
import { findCredential, hideCredential, placeOption } from "../shared/credential-places.ts";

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
      header: placeOption("header", "apikey", "The header that holds the key."),
      query: placeOption(
        "query",
        "apikey",
        "The query parameter that holds the key when the header is absent.",
      ),
      cookie: placeOption("cookie", false, "The cookie that holds it when both are absent."),
      auth_scheme: {
        type: "string",
        pattern: "^[\\w-]+$",
        expected: "one word",
        credentialIn: "prefix",
        impact: "breaking",
        description: "The word before the key in the header, such as Bearer.",
      },
      ...authenticationOptions("key"),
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
      scopes: SCOPES,
    },
  },

  check: checkAnonymous,

  checkCredential({ key, key_sha256: digest }, build) {
    if (key !== undefined && digest !== undefined) build.error("takes `key` or `key_sha256`, not both");
    else if (key !== undefined) checkUnique(sha256(key), build.at("key"));
    else if (digest === undefined) build.error("needs `key` or `key_sha256`");
    else if (digest.toLowerCase() === sha256("")) build.at("key_sha256").error("is that of an empty key");
    else checkUnique(digest.toLowerCase(), build.at("key_sha256"));
  },

  create(options, gateway) {
    const prefix = options.auth_scheme && `${options.auth_scheme.toLowerCase()} `;
    const hasDigests = gateway.credentials.some((each) => each.options.key_sha256 !== undefined);

    async function byDigest(digest: string): ReturnType<typeof gateway.findCredentials> {
      const found = await gateway.findCredentials("key_sha256", digest);
      return found.length > 0 ? found : gateway.findCredentials("key_sha256", digest.toUpperCase());
    }

    return authentication(options, gateway, {
      name: options.auth_scheme ?? "apikey",
      isOffered: (exchange) => findCredential(exchange, options) !== undefined,
      async identify(exchange) {
        const found = findCredential(exchange, options);
        if (!found) return "Missing API key in request";
        const key = prefix && found.part === "header" ? after(prefix, found.text) : found.text;
        if (key === "") return "Invalid API key in request";
        // Digests come first, so that their owners never wait for the keys that are in Vault.
        const hashed = hasDigests ? (await byDigest(sha256(key)))[0] : undefined;
        return (
          hashed ??
          (await gateway.findCredentials("key", key))[0] ??
          (await gateway.accounts?.findKey(key, exchange)) ??
          "Invalid API key in request"
        );
      },
      hide(exchange, isAnonymous) {
        const used = findCredential(exchange, options)?.part;
        for (const part of ["header", "query", "cookie"] as const)
          if (isAnonymous || part === used || part === "header") hideCredential(exchange, options, part);
      },
    });
  },
});

/** Empty if the header starts with another word. */
function after(prefix: string, header: string): string {
  return header.slice(0, prefix.length).toLowerCase() === prefix
    ? header.slice(prefix.length).trimStart()
    : "";
}
