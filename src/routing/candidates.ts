import type { Route } from "../model/gateway.ts";
import type { Lookup, PathEntry, RouteTable, TemplateEntry, TrieNode } from "../model/routing.ts";
import { matchingEntries, own } from "./trie.ts";

interface Routing {
  readonly table: RouteTable;
  readonly routes: readonly Route[];
}

/** The entries that take this host, path and method, in the order in which their predicates are tried. */
export function candidates({ table, routes }: Routing, lookup: Lookup): PathEntry[] {
  const found: PathEntry[] = [];
  const takesMethod = (entry: PathEntry): boolean =>
    routes[entry.route]?.methods?.includes(lookup.method) ?? true;

  for (const trie of hostTries(table, lookup.host)) {
    for (const index of matchingEntries(trie, lookup.segments)) found.push(table.uris[index] as PathEntry);
  }
  let template = matchingTemplates(table, lookup).find(takesMethod);
  for (const index of matchingEntries(table.anyHost, lookup.segments)) {
    if (template && template.rank <= index) {
      found.push(template);
      template = undefined;
    }
    found.push(table.uris[index] as PathEntry);
  }
  if (template) found.push(template);
  return found.filter(takesMethod);
}

/** The methods that `path` routes and mounts offer at a path. */
export function allowedMethods({ table, routes }: Routing, lookup: Lookup): string[] {
  return [
    ...new Set(matchingTemplates(table, lookup).flatMap((entry) => routes[entry.route]?.methods ?? [])),
  ];
}

export function isTemplate(entry: PathEntry): entry is TemplateEntry {
  return "rank" in entry;
}

function matchingTemplates(table: RouteTable, lookup: Lookup): TemplateEntry[] {
  const indexes = matchingEntries(table.templateTrie, lookup.templateSegments);
  return indexes.map((index) => table.templates[index] as TemplateEntry);
}

function hostTries({ exactHosts, hostSuffixes }: RouteTable, host: string): TrieNode[] {
  const exact = own(exactHosts, host);
  const tries = exact ? [exact] : [];
  for (const length of hostSuffixes.lengths) {
    const trie = length < host.length && own(hostSuffixes.values, host.slice(host.length - length));
    if (trie) tries.push(trie);
  }
  return tries;
}
