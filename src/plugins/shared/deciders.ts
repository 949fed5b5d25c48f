// What the plugins have in common that let another service decide who passes.
import type { ErrorDetails, Exchange } from "../../sdk/index.ts";

/** Gives the upstream the headers in which the service says who the caller is. */
export function passOnIdentity(
  exchange: Exchange,
  names: readonly string[],
  given: Headers | undefined,
): void {
  for (const name of names) exchange.setTrustedHeader(name, given?.get(name) ?? null);
  exchange.otherIdentities = [...exchange.otherIdentities, ...names.map((name) => given?.get(name) ?? "")];
}

/** The client gets a 403 by default, but the fault is not its own. */
export function unanswered(service: string): ErrorDetails {
  return { code: "unavailable", source: "gateway", reason: `${service} did not answer` };
}
