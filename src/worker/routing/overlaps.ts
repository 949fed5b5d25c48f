// Where a path matches several operations of a mount, the route table's first choice may not be the one meant.
import { GatewayError } from "../../http/gateway-error.ts";
import { decodedSegments } from "../../http/target.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import { withoutParameters } from "../../routing/spellings.ts";
import { matchingEntries } from "../../routing/trie.ts";
import type { RequestExchange } from "../exchange.ts";

/** Moves to the first operation whose path parameters fit, and refuses the path of one that is left out. */
export function settleOverlap(model: GatewayModel, exchange: RequestExchange): void {
  const { table, contracts } = model;
  const { entry: first, route } = exchange;
  const segments = decodedSegments(exchange.routedPath);
  const fits = (): boolean => contracts[exchange.route?.contract ?? -1]?.fitsPath?.(exchange) ?? true;
  if (route?.yieldsTo && !first?.spelling && !first?.isPreflight && !fits()) {
    const hasRival = matchingEntries(table.templateTrie, segments).some((index) => {
      const entry = table.templates[index];
      if (!entry || !route.yieldsTo?.includes(entry.route)) return false;
      exchange.enter(entry);
      return fits();
    });
    if (!hasRival) exchange.enter(first);
  }

  // Many upstreams ignore case, and would serve the operation that was left out.
  const leftOut = exchange.route?.leftOut;
  const lowered = withoutParameters(segments).map((segment) => segment.toLowerCase());
  if (leftOut && matchingEntries(leftOut, lowered).length > 0) {
    exchange.enter(undefined);
    throw new GatewayError(404, "Route not found");
  }
}
