import { Directory, identityOf } from "../config/identity.ts";
import type { Report } from "../report.ts";
import type { ListedRoute } from "./services.ts";

/** The stable, unique identity of each route, which counters and diffs go by. */
export function ownersOf(routes: readonly ListedRoute[], report: Report): string[] {
  const ids = new Directory<null>("route", report);
  const plain = routes.map(({ at, service }) => {
    if (at.value.id !== undefined) ids.add(at.value.id, at.at("id"), null);
    const scope = at.value.id === undefined && service ? `${service.id}/` : "";
    return `route:${scope}${identityOf(at)}`;
  });
  const counts = new Map<string, number>();
  for (const owner of plain) counts.set(owner, (counts.get(owner) ?? 0) + 1);

  const taken = new Set<string>();
  return routes.map(({ at: { value } }, index) => {
    let owner = plain[index] as string;
    if (counts.get(owner) === 1) return owner;
    // Routes with the same paths or name are told apart by their conditions. The one that has none keeps the
    // plain identity.
    const paths =
      value.name === undefined ? [] : [value.uri, value.uris, value.path, value.method, value.methods];
    const rest = [
      ...paths,
      value.vars,
      value.remote_addr,
      value.remote_addrs,
      value.priority,
      value.status === 0 || undefined,
    ];
    if (rest.some((part) => part !== undefined)) owner += ` ${JSON.stringify(rest)}`;
    while (taken.has(owner)) owner += "'";
    taken.add(owner);
    return owner;
  });
}
