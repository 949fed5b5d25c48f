import { METHODS } from "../../http/methods.ts";
import { hostOf } from "../../http/target.ts";
import type { Predicate } from "../../model/gateway.ts";
import type { RouteConfig } from "../config/schema.ts";
import { parseAddresses } from "../expressions/addresses.ts";
import { parseCondition } from "../expressions/conditions.ts";
import { Reporter } from "../expressions/reporter.ts";
import { readsBody } from "../expressions/variables.ts";
import { referencesIn } from "../plugins/secret-references.ts";
import { didYouMean, type Report } from "../report.ts";
import type { Located } from "../source/located.ts";
import { type Pattern, parsePath, parseUri } from "./patterns.ts";

/** Which requests a route takes. */
export interface Matching {
  /** A `uri` competes in APISIX's order; among templates, the first in the list that fits is the one. */
  readonly kind: "uri" | "template";
  readonly patterns: readonly Pattern[];
  readonly methods?: readonly string[];
  readonly hosts: readonly string[];
  readonly priority: number;
  readonly predicate?: Predicate;
}

/** What a route asks of a request beside its path and method. */
export type Conditions = Pick<Matching, "hosts" | "priority" | "predicate">;

const PATHS = ["path", "uri", "uris"];
const ALTERNATIVES = [
  ["host", "hosts"],
  ["remote_addr", "remote_addrs"],
];
const ONLY_WITH_URI = ["host", "hosts", "remote_addr", "remote_addrs", "vars", "priority"];

/** What a route inherits from its service. */
export interface Enclosure {
  readonly hosts: readonly string[];
  readonly prefix: string;
}

export function parseMatching(
  at: Located<RouteConfig>,
  service: Enclosure | undefined,
  report: Report,
): Matching {
  refuseBoth(at, [PATHS, ["method", "methods"]], report);
  const prefix = service?.prefix ?? "";
  const parseAll = (parse: typeof parseUri, ...keys: string[]): Pattern[] =>
    textsOf(at, keys).map((node) => {
      const text = prefix && node.value === "*" ? "/*" : node.value;
      return parse(text.startsWith("/") ? prefix + text : text, new Reporter(report, node));
    });
  const listed = textsOf(at, ["method", "methods"]).map((node) => parseMethod(node, report));
  const methods = listed.length > 0 ? listed : undefined;

  if (at.has("path")) {
    if (!methods && !at.has("method"))
      report.error(at, "a `path` route needs a `method`", "or use `uri` for any method");
    refuseConditions(at, service, report);
    return { kind: "template", patterns: parseAll(parsePath, "path"), methods, hosts: [], priority: 0 };
  }
  if (!at.has("uri") && !at.has("uris")) report.error(at, "a route needs a `uri`, `uris` or `path`");
  return {
    kind: "uri",
    patterns: parseAll(parseUri, "uri", "uris"),
    methods,
    ...parseConditions(at, service, report),
  };
}

export function parseConditions(
  at: Located<RouteConfig>,
  service: Enclosure | undefined,
  report: Report,
): Conditions {
  refuseBoth(at, ALTERNATIVES, report);
  const hosts = parseHosts(at, report);
  return {
    hosts: hosts.length > 0 ? hosts : (service?.hosts ?? []),
    priority: at.value.priority ?? 0,
    predicate: parsePredicate(at, new Reporter(report, at)),
  };
}

function refuseBoth(at: Located, alternatives: readonly string[][], report: Report): void {
  for (const keys of alternatives) {
    const [first, second] = keys.filter((key) => at.has(key));
    if (second)
      report.error(at.at(second).name, `a route has either \`${first}\` or \`${second}\`, not both`);
  }
}

/**
 * A `path` route is chosen by path and method alone. Other conditions are refused, since ignoring them would
 * widen the route.
 */
function refuseConditions(at: Located<RouteConfig>, service: Enclosure | undefined, report: Report): void {
  for (const key of ONLY_WITH_URI.filter((each) => at.has(each))) {
    report.error(at.at(key).name, `\`${key}\` works only on a route with \`uri\``);
  }
  if (service?.hosts.length) report.error(at, "the service's `hosts` work only on a route with `uri`");
}

export function parseHosts(holder: Located, report: Report): string[] {
  return textsOf(holder, ["host", "hosts"]).map((node) => {
    if (!/^(?:\*[\w.-]*|[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i.test(node.value)) {
      report.error(
        node,
        `\`${node.value}\` is not a host name`,
        "write it like shop.example.com or *.example.com",
      );
    }
    return hostOf(node.value);
  });
}

function parseMethod(node: Located<string>, report: Report): string {
  const method = node.value.toUpperCase();
  if (!METHODS.some((known) => known === method)) {
    report.error(
      node,
      `unknown method \`${node.value}\``,
      didYouMean(method, METHODS) ?? `use one of ${METHODS.join(", ")}`,
    );
  }
  return method;
}

function parsePredicate(at: Located<RouteConfig>, reporter: Reporter): Predicate | undefined {
  const { remote_addr: one, remote_addrs: many, vars } = at.value;
  const list = one === undefined ? many : [one];
  const addresses =
    list && parseAddresses(list, reporter.at(one === undefined ? "remote_addrs" : "remote_addr"));
  // A secret reference would be compared as literal text, which any client can send.
  for (const { path } of referencesIn(at.at("vars")))
    reporter.at(...path.slice(at.path.length)).error("cannot be a secret reference");
  const condition = vars?.length ? parseCondition(vars, reporter.at("vars")) : undefined;
  return addresses || condition ? { addresses, condition, readsBody: readsBody(condition) } : undefined;
}

/** The texts under keys that hold one, or a list of them. */
function textsOf(holder: Located, keys: readonly string[]): Located<string>[] {
  return keys
    .map((key) => holder.at(key))
    .flatMap((node) => (typeof node.value === "string" ? [node] : node.items())) as Located<string>[];
}
