import { definePlugin } from "../../sdk/index.ts";
import { restrictBy, restrictionOptions } from "../shared/restriction.ts";

const REGEXES = { type: "array", items: { type: "string", minLength: 1 }, minItems: 1 } as const;

export default definePlugin({
  name: "ua-restriction",
  priority: 2999,
  kind: "guard",
  schema: {
    type: "object",
    description: "Admits or refuses clients by their User-Agent.",
    properties: {
      allowlist: { ...REGEXES, impact: "allows", description: "Regexes, of which one must match." },
      denylist: { ...REGEXES, impact: "tightens", description: "Regexes, of which none may match." },
      ...restrictionOptions("a User-Agent", "Not allowed"),
    },
  },

  compile({ allowlist, denylist, bypass_missing: admitsMissing, message }, build) {
    if (!allowlist === !denylist) build.error("needs exactly one of `allowlist` and `denylist`");
    const list = build.at(allowlist ? "allowlist" : "denylist");
    const patterns = (allowlist ?? denylist ?? []).map((source, index) => list.at(index).regex(source));
    return { patterns, admitsListed: allowlist !== undefined, admitsMissing, message };
  },

  create: ({ patterns, ...restriction }) =>
    restrictBy("user-agent", restriction, (agent) => patterns.some((pattern) => pattern.test(agent))),
});
