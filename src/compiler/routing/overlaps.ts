// Where one path matches several operations of a mount, notes which of them may give way to which.
import { isDeepStrictEqual } from "node:util";
import type { Contract } from "../../model/contract.ts";
import type { Route } from "../../model/gateway.ts";
import type { Segment } from "../../model/routing.ts";
import { checksPath } from "../openapi/specification.ts";
import { mayOverlap } from "../openapi/templates.ts";
import type { Pool } from "../pool.ts";
import type { RouteDraft } from "./routes.ts";

/**
 * Lets each operation of the mount that starts at `drafts[first]` give way to later ones that overlap it.
 * They must have the same guards, or a client could choose its guards by the spelling of a parameter.
 */
export function noteRivals(drafts: RouteDraft[], first: number, contracts: Pool<Contract>): void {
  const mounted = drafts.slice(first);
  for (const [offset, draft] of mounted.entries()) {
    const { route } = draft;
    if (!checksPath(contracts.members[route.contract ?? -1])) continue;
    const yieldsTo = mounted.flatMap((other, index) =>
      index > offset && mayOverlap(segmentsOf(draft), segmentsOf(other)) && isAlike(route, other.route)
        ? first + index
        : [],
    );
    if (yieldsTo.length > 0) drafts[first + offset] = { ...draft, route: { ...route, yieldsTo } };
  }
}

function segmentsOf({ matching }: RouteDraft): readonly Segment[] {
  return matching.patterns[0]?.segments ?? [];
}

function isAlike(one: Route, other: Route): boolean {
  return (["methods", "uses", "policy", "upstream", "timeoutMs"] as const).every((key) =>
    isDeepStrictEqual(one[key], other[key]),
  );
}
