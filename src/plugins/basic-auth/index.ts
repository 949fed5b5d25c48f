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
import { fromBase64 } from "../../sdk/body.ts";
import { isSameSecret } from "../../sdk/http.ts";
import { definePlugin, isSecretReference } from "../../sdk/index.ts";

const BASIC = /^basic +([a-z\d+/]+={0,2})$/i;
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export default definePlugin({
  name: "basic-auth",
  standIn: "./stand-in",
  priority: 2520,
  kind: "authentication",
  isGuard: refusesStrangers,
  schema: {
    type: "object",
    description: "Names the consumer by a user name and password (RFC 7617).",
    properties: authenticationOptions("basic"),
  },
  consumerSchema: {
    type: "object",
    required: ["username", "password"],
    properties: {
      username: {
        type: "string",
        minLength: 1,
        description: "The login, which need not be the consumer's name.",
      },
      password: { ...SECRET, description: "The password." },
      scopes: SCOPES,
    },
  },

  check: checkAnonymous,

  checkCredential({ username }, build) {
    checkUnique(username, build.at("username"));
    if (!isSecretReference(username) && username.includes(":"))
      build.at("username").warn("has a colon, so no client can send it");
  },

  create: (options, gateway) =>
    authentication(options, gateway, {
      name: "Basic",
      isOffered: (exchange) => credentialHeader(exchange, "authorization") !== null,
      async identify(exchange) {
        const header = credentialHeader(exchange, "authorization");
        if (header === null) return "Missing authorization in request";
        const login = decode(header);
        const colon = login.indexOf(":");
        if (colon < 0) return "Invalid authorization in request";
        const password = login.slice(colon + 1);
        const credentials = await gateway.findCredentials("username", login.slice(0, colon));
        return (
          credentials.find((each) => isSameSecret(password, each.options.password)) ??
          "Invalid user authorization"
        );
      },
      hide: (exchange) => exchange.setTrustedHeader("authorization", null),
    }),
});

/** Empty for another scheme, and for what is not Base64. Python's `requests` and older clients send Latin-1. */
function decode(header: string): string {
  let latin1 = "";
  try {
    const encoded = BASIC.exec(header)?.[1] ?? "";
    latin1 = atob(encoded);
    return utf8.decode(fromBase64(encoded));
  } catch {
    return latin1;
  }
}
