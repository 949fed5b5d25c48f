import type { CompiledGateway } from "../../compiler/compile.ts";
import type { Paint } from "../colour.ts";
import { type Cell, inColumns } from "../columns.ts";
import { toolsByRoute } from "../inspect/mcp.ts";
import type { Redactor } from "../inspect/redactor.ts";
import {
  contractFileOf,
  describeAddresses,
  describeCondition,
  describeUpstream,
  type Source,
  sourceOf,
  usesOf,
} from "../inspect/wording.ts";

interface RouteRow {
  readonly id: string;
  /** Null for any. */
  readonly methods: readonly string[] | null;
  readonly hosts: readonly string[];
  readonly paths: readonly string[];
  readonly conditions: readonly string[];
  /** With the global rules, which come first. */
  readonly plugins: readonly string[];
  readonly validation: { readonly file: string; readonly isStrict: boolean } | null;
  readonly upstream: string | null;
  /** Its name as an MCP tool, if it is one. */
  readonly tool?: string;
  readonly source: Source;
}

/** The routes in the order of the config. */
export function routeTable(gateway: CompiledGateway, redactor: Redactor): RouteRow[] {
  const { model, drafts } = gateway;
  const hide = (text: string): string => redactor.redact(text);
  const tools = toolsByRoute(model);
  return drafts.map(({ route, matching, at }, index) => {
    const { predicate, priority } = matching;
    const file = route.contract === undefined ? undefined : contractFileOf(at);
    const upstream = model.upstreams[route.upstream ?? -1];
    const conditions = [
      predicate?.addresses && `from ${describeAddresses(at)}`,
      predicate?.condition && describeCondition(predicate.condition),
      priority !== 0 && `priority ${priority}`,
    ];
    return {
      id: hide(route.id),
      methods: route.methods ?? null,
      hosts: matching.hosts.map(hide),
      paths: matching.patterns.map((pattern) => hide(pattern.text)),
      conditions: conditions.filter((each) => typeof each === "string").map(hide),
      plugins: usesOf(gateway, route).flatMap((index) => model.uses[index]?.plugin ?? []),
      validation:
        file === undefined
          ? null
          : { file: hide(file), isStrict: !model.policies[route.policy]?.forwardOnError },
      upstream: upstream ? hide(describeUpstream(upstream)) : null,
      tool: tools.get(index)?.name,
      source: sourceOf(at),
    };
  });
}

const COLUMNS: Record<string, (row: RouteRow) => Cell> = {
  METHODS: ({ methods }) => methods?.join(",") ?? "any",
  HOSTS: ({ hosts }) => hosts.join(","),
  PATHS: ({ paths }) => ["cyan", paths.join(",")],
  WHEN: ({ conditions }) => conditions.join("; "),
  // A route without a name is known by its methods and paths, which the row already has.
  ROUTE: ({ id, paths }) => (paths.some((path) => id.endsWith(path)) ? "" : id.replace(/^.*#/, "#")),
  PLUGINS: ({ plugins }) => plugins.join(","),
  VALIDATION: ({ validation: each }) =>
    each ? `${each.file.replace(/^.*[/\\]/, "")}${each.isStrict ? "" : " (permissive)"}` : "",
  "MCP TOOL": ({ tool }) => tool ?? "",
  UPSTREAM: ({ upstream }) => upstream ?? "",
  SOURCE: ({ source }) => ["dim", `${source.file}:${source.line}`],
};

export function routeTableAsText(rows: readonly RouteRow[], paint: Paint): string {
  const columns = Object.entries(COLUMNS).filter(([, cellOf]) => rows.some((row) => cellOf(row) !== ""));
  const head = columns.map(([title]): Cell => ["bold", title]);
  return rows.length === 0
    ? "No route is switched on."
    : inColumns([head, ...rows.map((row) => columns.map(([, cellOf]) => cellOf(row)))], paint).join("\n");
}
