import type { Route } from "../model/gateway.ts";
import type { Lookup, PathEntry, RouteTable, TemplateEntry, TrieNode } from "../model/routing.ts";
import { matchingEntries, own } from "./trie.ts";

interface Routing {
  readonly table: RouteTable;
  readonly routes: readonly Route[];
}

/** How closely a route names a host: the length of a `*` name's suffix, or one of these. */
const EXACT_HOST = Number.MAX_SAFE_INTEGER;
const ANY_HOST = -1;
const OTHER_HOST = -2;

/** The entries that take this host, path and method, in the order in which their predicates are tried. */
export function candidates({ table, routes }: Routing, lookup: Lookup): PathEntry[] {
  const found: PathEntry[] = [];
  const takesMethod = (entry: PathEntry): boolean =>
    routes[entry.route]?.methods?.includes(lookup.method) ?? true;
  const closeness = (entry: PathEntry): number => closenessOf(routes[entry.route], lookup.host);

  const templates = matchingTemplates(table, lookup).filter(
    (each) => takesMethod(each) && closeness(each) > OTHER_HOST,
  );
  if (templates.length > 1) {
    templates.sort((a, b) => closeness(b) - closeness(a));
    // Drop the templates after the first one that is certain to match.
    templates.length =
      templates.findIndex((each) => routes[each.route]?.predicate === undefined) + 1 || templates.length;
  }
  const add = (trie: TrieNode | undefined, level: number): void => {
    for (const index of trie ? matchingEntries(trie, lookup.segments) : []) {
      while (templates[0] && (closeness(templates[0]) - level || index - templates[0].rank) >= 0)
        found.push(templates.shift() as TemplateEntry);
      const entry = table.uris[index] as PathEntry;
      if (takesMethod(entry)) found.push(entry);
    }
  };

  const { host } = lookup;
  add(own(table.exactHosts, host), EXACT_HOST);
  for (const length of table.hostSuffixes.lengths)
    if (length < host.length) add(own(table.hostSuffixes.values, host.slice(host.length - length)), length);
  add(table.anyHost, ANY_HOST);
  for (const template of templates) found.push(template);
  return found;
}

/** The methods that `path` routes and mounts offer at a path, to any client of this host. */
export function allowedMethods({ table, routes }: Routing, lookup: Lookup): string[] {
  const offering = matchingTemplates(table, lookup)
    .map((entry) => routes[entry.route] as Route)
    .filter((route) => route.predicate === undefined && closenessOf(route, lookup.host) > OTHER_HOST);
  return [...new Set(offering.flatMap((route) => route.methods ?? []))];
}

export function takesHost(route: Route | undefined, host: string): boolean {
  return closenessOf(route, host) > OTHER_HOST;
}

export function isTemplate(entry: PathEntry): entry is TemplateEntry {
  return "rank" in entry;
}

function matchingTemplates(table: RouteTable, lookup: Lookup): TemplateEntry[] {
  const indexes = matchingEntries(table.templateTrie, lookup.templateSegments);
  return indexes.map((index) => table.templates[index] as TemplateEntry);
}

function closenessOf(route: Route | undefined, host: string): number {
  if (!route?.hosts?.length) return ANY_HOST;
  if (route.hosts.includes(host)) return EXACT_HOST;
  const fits = (name: string): boolean =>
    name[0] === "*" && name.length <= host.length && host.endsWith(name.slice(1));
  return Math.max(OTHER_HOST, ...route.hosts.filter(fits).map((name) => name.length - 1));
}
