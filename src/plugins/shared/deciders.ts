// Shared by the plugins that let another service decide who passes.
import type { ErrorDetails, Exchange } from "../../sdk/index.ts";

/** The `timeout` option, in milliseconds. */
export const DECISION_TIMEOUT = {
  type: "integer",
  minimum: 1,
  maximum: 60_000,
  default: 3000,
  impact: "other",
  description: "How long to wait for the decision, in milliseconds.",
} as const;

/** Gives the upstream the headers in which the service says who the caller is. */
export function passOnIdentity(
  exchange: Exchange,
  names: readonly string[],
  given: Headers | undefined,
): void {
  for (const name of names) exchange.setTrustedHeader(name, given?.get(name) ?? null);
  exchange.otherIdentities = [...exchange.otherIdentities, ...names.map((name) => given?.get(name) ?? "")];
}

/**
 * For a service that did not answer. The client gets a 403 by default, but the fault is recorded as the
 * gateway's.
 */
export function unanswered(service: string): ErrorDetails {
  return { code: "unavailable", source: "gateway", reason: `${service} did not answer` };
}
