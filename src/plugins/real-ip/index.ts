import { containsAddress } from "../../sdk/http.ts";
import { type AddressSet, definePlugin, type Exchange, type Variable } from "../../sdk/index.ts";

/** `192.0.2.1:80`, or an IPv6 address in brackets with or without a port. */
const WITH_PORT = /^(?:([\d.]+):\d{1,5}|\[(.+)\](?::\d{1,5})?)$/;

export default definePlugin({
  name: "real-ip",
  priority: 23000,
  schema: {
    type: "object",
    description: "Takes the client's address from what a proxy in front reports.",
    required: ["source"],
    properties: {
      source: {
        type: "string",
        minLength: 1,
        impact: "security",
        description: "The variable that holds the address, such as http_x_forwarded_for.",
      },
      trusted_addresses: {
        type: "array",
        items: { type: "string" },
        minItems: 1,
        impact: "allows",
        description: "The addresses and CIDR ranges of the proxies that are believed.",
      },
      recursive: {
        type: "boolean",
        default: false,
        impact: "security",
        description: "Skip trusted addresses at the end of X-Forwarded-For.",
      },
    },
  },

  compile({ source, trusted_addresses: trusted, recursive }, build) {
    build.declare("findsClient");
    if (!trusted) {
      build.warn("lets any client choose its address", "list the proxies in front under `trusted_addresses`");
    }
    return {
      source: build.at("source").variable(source),
      trusted: trusted && build.at("trusted_addresses").addresses(trusted),
      recursive,
    };
  },

  create: ({ source, trusted, recursive }) => ({
    rewrite(exchange) {
      if (trusted && !containsAddress(trusted, exchange.clientAddress)) return;
      const text = asSent(exchange, source);
      if (typeof text !== "string") return;
      const isList = source.kind === "http" && source.name === "x-forwarded-for";
      const address = clientAmong(isList ? text.split(",") : [text], (recursive && trusted) || []);
      if (address !== undefined) exchange.clientAddress = address;
    },
  }),
});

/** Reads a header in its exact spelling. A proxy overwrites only that one, so any other comes from the client. */
function asSent(exchange: Exchange, source: Variable): unknown {
  return source.kind === "http" ? exchange.request.headers.get(source.name) : exchange.variable(source);
}

/** The last hop that is not skipped, or else the first. Undefined if that is no address. */
function clientAmong(hops: readonly string[], skipped: AddressSet): string | undefined {
  let address: string | undefined;
  for (const hop of hops.toReversed()) {
    address = hop.trim().replace(WITH_PORT, "$1$2");
    const isSkipped = containsAddress(skipped, address);
    if (isSkipped === undefined) return undefined;
    if (!isSkipped) break;
  }
  return address?.toLowerCase();
}
