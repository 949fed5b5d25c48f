import type { ActivityAnswer, NodeActivity, NodeAnswer, RouteAnswer } from "../answers.ts";
import { errorsOf } from "./charts.ts";
import { type Child, card, element, small } from "./dom.ts";
import { ago, figure, percent } from "./format.ts";
import { link } from "./place.ts";
import { type Columns, table } from "./table.ts";
import type { Gateway } from "./view.ts";

/** A route as every table names it. One that the config no longer has keeps its name. */
export function routeCell({ routes }: Gateway, label: string): Child[] {
  const { name, operation, methods, hosts, paths, conditional } = routes.get(label) ?? {};
  const match = paths && `${methods?.join(" ") ?? "ANY"} ${paths.join(" ")}`;
  const details = [match, name, operation, hosts?.join(" ")].filter((each) => each && !label.includes(each));
  return [link(label, { view: "route", id: label }), small(...details, conditional && "conditional")];
}

/** Whether a word of the filter is a method, host, path or URL of a request that the route would take. */
export function takes(route: RouteAnswer | undefined, word: string): boolean {
  if (!route) return false;
  const { methods, hosts, paths } = route;
  const [, host, path] = /^(?:https?:\/\/)?([^/:]*)(?::\d*)?([^?]*)/.exec(word) ?? [];
  if (path) return fits(paths, path) && (!host || !hosts || fits(hosts, host));
  return (
    (!methods && /^(?:get|head|post|put|patch|delete|options)$/.test(word)) || fits(hosts ?? [], host ?? "")
  );
}

function fits(patterns: readonly string[], text: string): boolean {
  return patterns.some((pattern) => {
    const source = pattern.replace(/(\*\w*)|(\{[^{}]*\}|(?<=\/):\w+)|\W/g, (mark, wildcard, variable) => {
      if (wildcard) return ".*";
      return variable ? "[^/]+" : `\\${mark}`;
    });
    return new RegExp(`^${source}/?$`, "i").test(text);
  });
}

export function routesCard(gateway: Gateway, routes: RouteAnswer[], activity?: ActivityAnswer): HTMLElement {
  const traffic = new Map(activity?.routes.map((each) => [each.route, each]));
  const columns: Columns<RouteAnswer> = {
    Route: ({ label }) => routeCell(gateway, label),
    Chain: chainOf,
    Upstream: ({ upstream }) => [
      upstream?.service ?? (upstream?.nodes.map(nameOf).join(", ") || "none"),
      small(upstream?.id),
    ],
  };
  if (activity) {
    columns["#Requests"] = ({ label }) => {
      const own = traffic.get(label);
      return own ? [figure(own.requests), small(`${percent(errorsOf(own), own.requests)} errors`)] : ["0"];
    };
  }
  return card("Routes", table(columns, routes, "The config has no such route.", takes));
}

export function nodesCard({ upstream }: RouteAnswer, { nodes, now }: ActivityAnswer): HTMLElement {
  const callsTo = (node: NodeAnswer): Partial<NodeActivity> =>
    nodes.find((each) => each.node === nameOf(node) && each.upstream === (upstream?.id ?? "")) ?? {};
  const columns: Columns<NodeAnswer & Partial<NodeActivity>> = {
    Node: (node) => [nameOf(node), small(`weight ${node.weight}`, node.tier > 0 && "backup")],
    ...(HAS_CHECKS && {
      Health: ({ healthy, last_down }) => [
        healthy === false ? element("b.red", "out of rotation") : healthy ? "in rotation" : "not checked",
        last_down ? element("small.red", `out of rotation in an isolate ${ago(last_down, now)}`) : "",
      ],
    }),
    "#Calls": ({ calls = 0 }) => [figure(calls)],
    "#Failed": ({ failed, last_failed = 0 }) =>
      failed ? [element("b.red", figure(failed)), small(ago(last_failed, now))] : ["0"],
  };
  const rows = upstream?.nodes.map((node) => ({ ...node, ...callsTo(node) })) ?? [];
  return card(
    "Nodes",
    small("Calls from all routes of this upstream"),
    table(columns, rows, "It has no nodes."),
  );
}

function nameOf({ host, port }: NodeAnswer): string {
  return `${host}:${port}`;
}

function chainOf({ plugins, validation }: RouteAnswer): Child[] {
  const step = (name: string, remark: string | false): HTMLElement =>
    element("span.step", name, remark ? element("span.note", ` ${remark}`) : "");
  const steps = plugins.map((each) =>
    step(each.name, each.report_only ? "report only" : each.conditional && "conditional"),
  );
  if (validation) {
    const name = validation.type === "openapi" ? "OpenAPI" : "JSON Schema";
    steps.push(step(name, validation.mode === "permissive" && "permissive"));
  }
  return steps.length > 0 ? steps.flatMap((each) => ["→", each]).slice(1) : ["No plugins"];
}
