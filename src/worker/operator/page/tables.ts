import type { ActivityAnswer, FailureAnswer, RouteAnswer } from "../answers.ts";
import { type Child, element, figure, table } from "./dom.ts";

const SHOWN_FAILURES = 20;
const SHOWN_ROUTES = 200;

export function failureTable({ failures, now }: ActivityAnswer): HTMLElement {
  return table<FailureAnswer>(
    [
      { title: "Route", cell: (row) => [row.route] },
      {
        title: "Schema location",
        cell: (row) => [element("code", ...breakable(row.location || "–")), element("small", row.in)],
      },
      { title: "Keyword", cell: (row) => [element("code", row.keyword), element("small", row.field)] },
      {
        title: "Requests",
        isNumber: true,
        cell: (row) => [figure(row.count), element("small", ago(now - row.last_seen))],
      },
    ],
    failures.slice(0, SHOWN_FAILURES),
    "No request has failed validation.",
  );
}

export function refusalTable({ refusals }: ActivityAnswer): HTMLElement {
  return table(
    [
      { title: "Plugin", cell: (row) => [row.plugin] },
      { title: "Refused", isNumber: true, cell: (row) => [figure(row.refused)] },
      { title: "Reported", isNumber: true, cell: (row) => [figure(row.reported)] },
    ],
    refusals,
    "No plugin has refused a request.",
  );
}

export function routeTable(routes: readonly RouteAnswer[], filter: string): Child[] {
  const matching = routes.filter((route) =>
    [
      route.id,
      route.name,
      matchOf(route),
      upstreamOf(route),
      route.upstream?.id,
      ...route.plugins.map(({ name }) => name),
    ]
      .join(" ")
      .toLowerCase()
      .includes(filter.trim().toLowerCase()),
  );
  const listed = table<RouteAnswer>(
    [
      {
        title: "Route",
        cell: (row) => [element("code", matchOf(row)), element("small", nameOf(row))],
      },
      { title: "Chain", cell: chainOf },
      { title: "Upstream", cell: (row) => [upstreamOf(row), element("small", row.upstream?.id ?? "")] },
    ],
    matching.slice(0, SHOWN_ROUTES),
    "No route matches the filter.",
  );
  const rest = matching.length - SHOWN_ROUTES;
  return rest > 0
    ? [listed, element("p.note", `Use the filter to find the other ${figure(rest)}.`)]
    : [listed];
}

function breakable(location: string): Child[] {
  return location.split(/(?=\/)/).flatMap((step) => [step, element("wbr")]);
}

function matchOf({ methods, paths }: RouteAnswer): string {
  return `${methods?.join(" ") ?? "ANY"} ${paths.join(" ")}`;
}

function nameOf(route: RouteAnswer): string {
  // A route that has no id is known by its methods and paths, which are shown already.
  const name = route.name ?? (route.paths.some((path) => route.id.endsWith(path)) ? "" : route.id);
  return [name, route.hosts?.join(", "), route.conditional && "conditional"].filter(Boolean).join(" · ");
}

function upstreamOf({ upstream }: RouteAnswer): string {
  const nodes = upstream?.nodes.map(({ host, port }) => `${host}:${port}`).join(", ");
  return upstream?.service ?? (nodes || "none");
}

function chainOf({ plugins, validation }: RouteAnswer): Child[] {
  const step = (name: string, remark: string | false): HTMLElement =>
    element("span.step", name, remark ? element("span.amber", ` ${remark}`) : "");
  const steps = plugins.map((each) =>
    step(each.name, each.report_only ? "report only" : each.conditional && "conditional"),
  );
  if (validation) {
    const name = validation.type === "openapi" ? "OpenAPI" : "JSON Schema";
    steps.push(step(name, validation.mode === "permissive" && "permissive"));
  }
  return steps.length > 0 ? steps.flatMap((each) => [" → ", each]).slice(1) : [element("p", "No plugins")];
}

function ago(ms: number): string {
  const minutes = Math.floor(ms / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 1440 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} d ago`;
}
