import { containsAddress } from "../../http/address.ts";
import type { Predicate } from "../../model/gateway.ts";
import type { Routing } from "../../model/trace.ts";
import { candidates } from "../../routing/candidates.ts";
import type { RequestExchange } from "../exchange.ts";
import { lookupOf, predicateOf } from "../routing/router.ts";

/** The router's choice, and what stopped each route that it tried first. */
export function routingOf(exchange: RequestExchange): Routing {
  const { model, entry: winner } = exchange;
  const takenAs = winner?.isPreflight ? "preflight" : winner?.spelling && "spelling";
  const turnedDown: Routing["turnedDown"] = [];
  for (const entry of candidates(model, lookupOf(exchange))) {
    // A loose match or a preflight is not among these, and none of them was turned down for it.
    if (entry.route === winner?.route || takenAs) break;
    exchange.enter(entry);
    turnedDown.push({ route: entry.route, condition: failedCondition(predicateOf(model, entry), exchange) });
  }
  exchange.enter(winner);
  return {
    route: winner?.route,
    pattern: winner?.pattern,
    params: [...exchange.params],
    takenAs,
    turnedDown,
  };
}

/** Undefined if it was the client's address. */
function failedCondition(predicate: Predicate | undefined, exchange: RequestExchange): number | undefined {
  const { addresses, condition } = predicate ?? {};
  if (!condition || (addresses && !containsAddress(addresses, exchange.clientAddress))) return undefined;
  return "all" in condition ? condition.all.findIndex((item) => !exchange.holds(item)) : 0;
}
