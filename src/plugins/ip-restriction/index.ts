import { containsAddress } from "../../sdk/http.ts";
import { definePlugin } from "../../sdk/index.ts";

const ADDRESSES = { type: "array", items: { type: "string" }, minItems: 1 } as const;

export default definePlugin({
  name: "ip-restriction",
  priority: 3000,
  kind: "guard",
  isGuard: ({ whitelist }) => whitelist?.every((range) => !/\/0+$/.test(range)) ?? false,
  schema: {
    type: "object",
    description: "Admits or refuses clients by their address.",
    properties: {
      whitelist: {
        ...ADDRESSES,
        impact: "allows",
        description: "The only addresses and CIDR ranges that may call.",
      },
      blacklist: {
        ...ADDRESSES,
        impact: "tightens",
        description: "The addresses and CIDR ranges that may not call.",
      },
      response_code: {
        type: "integer",
        enum: [403, 404],
        default: 403,
        impact: "other",
        description: "The status of a refusal.",
      },
      message: {
        type: "string",
        minLength: 1,
        maxLength: 1024,
        default: "Your IP address is not allowed",
        impact: "other",
        description: "The `message` of a refusal.",
      },
    },
  },

  compile({ whitelist, blacklist, response_code: status, message }, build) {
    if (!whitelist === !blacklist) build.error("needs exactly one of `whitelist` and `blacklist`");
    const addresses = build.at(whitelist ? "whitelist" : "blacklist").addresses(whitelist ?? blacklist ?? []);
    return { addresses, admitsListed: whitelist !== undefined, status, message };
  },

  create: ({ addresses, admitsListed, status, message }) => ({
    access({ clientAddress }) {
      // Text that is not an IP address gives undefined, so both a whitelist and a blacklist refuse it.
      if (containsAddress(addresses, clientAddress) !== admitsListed)
        return Response.json({ message }, { status });
    },
  }),
});
