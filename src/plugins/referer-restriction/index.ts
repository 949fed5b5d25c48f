import { definePlugin } from "../../sdk/index.ts";
import { restrictBy, restrictionOptions } from "../shared/restriction.ts";

const HOSTS = {
  type: "array",
  items: {
    type: "string",
    minLength: 1,
    pattern: "^\\*?[\\w.-]*$|^\\[[\\dA-Fa-f:.]+\\]$",
    expected: "a host with no scheme or port, such as example.com or *.example.com",
  },
  minItems: 1,
} as const;

export default definePlugin({
  name: "referer-restriction",
  priority: 2990,
  kind: "guard",
  schema: {
    type: "object",
    description: "Admits or refuses requests by the host of their Referer.",
    properties: {
      whitelist: {
        ...HOSTS,
        impact: "allows",
        description: "The only hosts that may refer. A leading * takes any prefix.",
      },
      blacklist: {
        ...HOSTS,
        impact: "tightens",
        description: "The hosts that may not refer. A leading * takes any prefix.",
      },
      ...restrictionOptions("a Referer", "Your referer host is not allowed"),
    },
  },

  compile({ whitelist, blacklist, bypass_missing: admitsMissing, message }, build) {
    if (!whitelist === !blacklist) build.error("needs exactly one of `whitelist` and `blacklist`");
    return {
      hosts: whitelist ?? blacklist ?? [],
      admitsListed: whitelist !== undefined,
      admitsMissing,
      message,
    };
  },

  create({ hosts, ...restriction }) {
    const exact = new Set(hosts.map(normalised));
    const suffixes = [...exact].filter((host) => host.startsWith("*")).map((host) => host.slice(1));
    return restrictBy("referer", restriction, (referer) => {
      const url = /^https?:\/\//i.test(referer) && URL.parse(referer);
      if (!url) return undefined;
      const host = normalised(url.hostname);
      return exact.has(host) || suffixes.some((suffix) => host.endsWith(suffix));
    });
  },
});

/** With a final dot, a name is the same host. */
function normalised(host: string): string {
  return host.toLowerCase().replace(/\.$/, "");
}
