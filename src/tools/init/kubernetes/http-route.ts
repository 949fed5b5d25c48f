import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import { headerVariable } from "./apisix-route.ts";
import type { Conversion, Rule, Written } from "./conversion.ts";
import { convertFilters, FILTERS } from "./filters.ts";
import { type Manifests, type Resource, textOf } from "./manifests.ts";
import { Notes } from "./notes.ts";
import { ANY, DURATION, INTEGER, MAP, map, STRING, TEXTS, timeoutOf, WEIGHT } from "./shapes.ts";
import { addUpstream, serviceBackend } from "./upstreams.ts";

const VALUE_MATCH = map(
  { type: { type: "string", enum: ["Exact", "RegularExpression"] }, name: TEXT, value: STRING },
  "name",
  "value",
);

const MATCH = map({
  path: map({ type: { type: "string", enum: ["Exact", "PathPrefix", "RegularExpression"] }, value: TEXT }),
  method: TEXT,
  headers: list(VALUE_MATCH),
  queryParams: list(VALUE_MATCH),
});

const BACKEND = map(
  {
    group: ANY,
    kind: { type: "string", enum: ["Service"] },
    namespace: TEXT,
    name: TEXT,
    port: INTEGER,
    weight: WEIGHT,
    filters: { refused: "move them to the rule" },
  },
  "name",
);

const RULE = map({
  name: TEXT,
  matches: list(MATCH),
  filters: FILTERS,
  backendRefs: list(BACKEND),
  timeouts: map({ request: DURATION, backendRequest: DURATION }),
  retry: { ignored: "set `retries` on the upstream" },
  sessionPersistence: { ignored: "use a chash upstream" },
});

const PARENT = map(
  { group: ANY, kind: ANY, namespace: TEXT, name: TEXT, sectionName: TEXT, port: INTEGER },
  "name",
);
const SPEC = map({ parentRefs: list(PARENT), hostnames: TEXTS, rules: list(MAP) });
const POLICY = map({ targetRefs: ANY, priority: INTEGER, vars: { type: "array" } });

type Match = Partial<OptionsOf<typeof MATCH>>;

export function convertHttpRoute(route: Resource, conversion: Conversion): Rule[] {
  const { manifests } = conversion;
  const written = new Notes().hold(route.spec, SPEC).at("rules").items();
  return written.map((item, index) => {
    const notes = new Notes();
    const hosts = hostsOf(notes.hold(route.spec, SPEC), route.namespace, manifests, notes);
    const at = notes.hold(item, RULE);
    const id = `${route.id}_${index}`;
    const policies = manifests
      .policies("HTTPRoutePolicy", route, at.value.name)
      .map(({ spec }) => notes.hold(spec, POLICY).value);
    const listed = at.at("matches").items();
    const matches: Match[] = listed.length > 0 ? listed.map(({ value }) => value) : [{}];
    const routes = matches.map((match, position) => ({
      id: `${id}-${position}`,
      hosts,
      uris: urisOf(match),
      methods: match.method && [match.method],
      vars: [...conditionsOf(match), ...policies.flatMap(({ vars = [] }) => vars)],
      priority: policies.length > 0 ? policies.at(-1)?.priority : priorityOf(match, index, hosts),
      timeout: timeoutOf(at.value.timeouts?.backendRequest ?? at.value.timeouts?.request),
    }));
    for (const { path } of matches) {
      if (path?.type !== "RegularExpression" && /\/:|\*/.test(path?.value ?? ""))
        notes.block(at.at("matches"), "a `:` or `*` in a path would be read as a pattern");
    }
    const shares = at
      .at("backendRefs")
      .items()
      .map((each) => {
        const { namespace = route.namespace, name, port = 80, weight = 1 } = each.value;
        return { backend: serviceBackend(each, { namespace, name, port }, conversion, notes), weight };
      });
    const scope = { namespace: route.namespace, prefixes: matches.flatMap((match) => prefixOf(match) ?? []) };
    const plugins: Written = convertFilters(at.at("filters"), scope, conversion, notes);
    return {
      id,
      at,
      notes,
      routes,
      plugins,
      upstreamId: addUpstream({ id, at }, shares, conversion, notes),
    };
  });
}

/** A route takes only the hosts that a listener of its Gateway takes too. None means any. */
function hostsOf(
  spec: Located<Partial<OptionsOf<typeof SPEC>>>,
  ownNamespace: string,
  manifests: Manifests,
  notes: Notes,
): string[] {
  const own = spec.at("hostnames").items();
  const parents = spec.at("parentRefs").items();
  if (parents.length === 0) notes.block(spec, "it is attached to no Gateway");
  const listened = parents.flatMap((at) => {
    const { namespace = ownNamespace, name, sectionName, port } = at.value;
    const gateway = manifests.find("Gateway", namespace, name);
    if (!gateway) {
      notes.note(at, `the Gateway ${name} is not in the file: its host names and global plugins are unknown`);
      return ["*"];
    }
    return gateway.spec
      .at("listeners")
      .items()
      .filter((each) => sectionName === undefined || textOf(each.at("name")) === sectionName)
      .filter((each) => port === undefined || each.at("port").value === port)
      .map((each) => textOf(each.at("hostname")) ?? "*");
  });
  const wanted = own.length > 0 ? own.map(({ value }) => value) : ["*"];
  const shared = wanted.flatMap((host) =>
    listened.flatMap((other) => (covers(other, host) ? host : covers(host, other) ? other : [])),
  );
  if (parents.length > 0 && shared.length === 0) notes.block(spec, "no listener of its Gateway takes it");
  const hosts = shared.length > 0 ? shared : wanted;
  return hosts.includes("*") ? [] : [...new Set(hosts)];
}

function covers(pattern: string, host: string): boolean {
  return pattern === host || (pattern.startsWith("*") && host.endsWith(pattern.slice(1)));
}

function prefixOf({ path }: Match): string | undefined {
  return (path?.type ?? "PathPrefix") === "PathPrefix" ? (path?.value ?? "/").replace(/\/$/, "") : undefined;
}

function urisOf(match: Match): string[] {
  const prefix = prefixOf(match);
  if (prefix) return [prefix, `${prefix}/*`];
  return [match.path?.type === "Exact" ? (match.path.value ?? "/") : "/*"];
}

function conditionsOf({ path, headers = [], queryParams = [] }: Match): unknown[][] {
  const test = (variable: string, { type, value }: OptionsOf<typeof VALUE_MATCH>): unknown[][] => [
    [variable, type === "RegularExpression" ? "~~" : "==", value],
  ];
  return [
    ...(path?.type === "RegularExpression" ? [["uri", "~~", path.value ?? "/"]] : []),
    ...headers.flatMap((header) => test(headerVariable(header.name), header)),
    ...queryParams.flatMap((parameter) => test(`arg_${parameter.name}`, parameter)),
  ];
}

/**
 * Computes the priority as the controller does, so that the route ranks as before against priorities that
 * were set by hand.
 */
function priorityOf(match: Match, rule: number, hosts: readonly string[]): number {
  const longest = (names: readonly string[]): number => Math.max(0, ...names.map((name) => name.length));
  return (
    longest(hosts.filter((host) => !host.includes("*"))) * 2 ** 31 +
    longest(hosts) * 2 ** 23 +
    (match.method ? 2 ** 22 : 0) +
    (match.headers?.length ?? 0) * 2 ** 17 +
    (match.queryParams?.length ?? 0) * 2 ** 12 +
    Math.max(16 - rule, 0) * 2 ** 7
  );
}
