// What a plugin is for, and so how grave a change to one of its options is.
import { checksCaller } from "../../compiler/plugins/guards.ts";
import type { Impact } from "./change.ts";
import type { OptionChange } from "./options.ts";
import type { PluginView } from "./view.ts";

const LOOPHOLE = /^(?:anonymous_consumer|allow_degradation)$/;
const AUTHORITY = /^(?:uri|host|jwks_uri|issuer|audience)$/;
const CREDENTIAL_PLACE = /^(?:header|query|cookie|key_claim_name)$/;

/** forward-auth names no consumer and so has no role, but it decides who may call. */
export function authenticates({ definition }: PluginView): boolean {
  return definition.role === "authentication" || definition.name.endsWith("-auth");
}

export function guards(plugin: PluginView): boolean {
  return authenticates(plugin) || checksCaller(plugin.definition);
}

export function limits({ use }: PluginView): boolean {
  return use.plugin.startsWith("limit-");
}

export function impactOf(plugin: PluginView, change: OptionChange): Impact {
  if (authenticates(plugin)) return impactOnAuthentication(change);
  if (guards(plugin)) return impactOnRestriction(change);
  return limits(plugin) ? impactOnLimit(change) : "other";
}

function impactOnAuthentication({ path, before, after, move }: OptionChange): Impact {
  const either = (isLooser: boolean): Impact => (isLooser ? "security" : "breaking");
  if (LOOPHOLE.test(path)) return either(Boolean(after));
  if (AUTHORITY.test(path)) return "security";
  if (CREDENTIAL_PLACE.test(path)) return "breaking";
  switch (path) {
    case "validate_request_body":
      return either(!after);
    case "clock_skew":
      return either(Number(after) > Number(before));
    case "allowed_algorithms":
      return either(move === "gains");
    case "signed_headers":
    case "claims_to_verify":
      return either(move === "loses");
    // The upstream trusts these, and one that is no longer listed is the client's to write.
    case "upstream_headers":
      return move === "loses" ? "security" : "other";
    default:
      return "other";
  }
}

function impactOnRestriction({ path, before, move }: OptionChange): Impact {
  const narrowing = { whitelist: "loses", blacklist: "gains" }[path];
  if (narrowing !== undefined && (move === narrowing || before === undefined)) return "breaking";
  return /^(?:whitelist|blacklist|allowed_by_methods|type)\b/.test(path) ? "security" : "other";
}

function impactOnLimit({ path, before, after }: OptionChange): Impact {
  if (typeof before !== "number" || typeof after !== "number") return "other";
  const isTighter = path.endsWith("time_window")
    ? after > before
    : /\b(?:count|rate|burst|conn)$/.test(path) && after < before;
  return isTighter ? "breaking" : "other";
}
