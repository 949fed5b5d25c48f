// Checks the routes and public endpoints that plugins say they reach against the finished route table.
import { parseTarget } from "../../http/target.ts";
import type { Operation } from "../../model/build.ts";
import type { GatewayModel, Route } from "../../model/gateway.ts";
import { INTERNAL_HOST } from "../../model/routing.ts";
import { candidates } from "../../routing/candidates.ts";
import type { Reporter } from "../expressions/reporter.ts";
import type { Catalogue } from "./catalogue.ts";

interface Link {
  /** A position in the model's uses. */
  readonly use: number;
  readonly reporter: Reporter;
}

type RouteCall = Link & { readonly method: string; readonly target: string };
/** Without a path, it exposes whichever endpoint a request names. */
type Exposure = Link & { readonly path: string | undefined };

export interface Links {
  readonly calls: RouteCall[];
  readonly exposures: Exposure[];
  /** The upstreams that plugins name, as positions in the model's. */
  readonly upstreams: { readonly use: number; readonly index: number }[];
  /** The quotas that are charged. */
  readonly charges: (Link & { readonly name: string })[];
  /** The uses that take an identity provider's tokens. */
  readonly providers: { readonly use: number; readonly scopes: readonly string[] }[];
  readonly visits: (Link & { readonly visit: (operations: readonly Operation[]) => void })[];
  readonly revealed: (Link & { readonly name: string })[];
}

type Model = Pick<GatewayModel, "table" | "routes" | "uses" | "globalUses" | "plugins" | "platform">;

export function checkLinks({ calls, exposures }: Links, model: Model, catalogue: Catalogue): void {
  checkCalls(calls, model);
  for (const exposure of exposures) checkExposure(exposure, model, catalogue);
}

function checkCalls(calls: readonly RouteCall[], model: Model): void {
  const certain = new Map<number, RouteCall[]>();
  for (const call of calls) {
    if (!model.uses[call.use]?.filter) certain.set(call.use, [...(certain.get(call.use) ?? []), call]);
  }

  /** For each call, the further calls that it is certain to cause. */
  const next = new Map<RouteCall, RouteCall[]>();
  for (const call of calls) {
    const { path } = parseTarget(`http://${INTERNAL_HOST}${call.target}`);
    const [route] = routesAt(model, call.method, INTERNAL_HOST, path);
    if (!route) {
      call.reporter.defect(
        `is a path that no route takes with ${call.method}`,
        "add a route that names no host",
      );
    }
    const uses = [...model.globalUses, ...(route && route.predicate === undefined ? route.uses : [])];
    next.set(
      call,
      uses.flatMap((use) => certain.get(use) ?? []),
    );
  }

  for (const call of calls) {
    const reached = new Set(next.get(call));
    for (const each of reached) for (const further of next.get(each) ?? []) reached.add(further);
    if (reached.has(call)) {
      call.reporter.error(
        "leads to a route that makes this same call, which is a loop",
        "keep the plugin off that route with `_meta.disable`, or in a global rule with `_meta.filter`",
      );
    }
  }
}

function checkExposure({ use, path, reporter }: Exposure, model: Model, catalogue: Catalogue): void {
  const isGuard = (index: number): boolean => model.uses[index]?.isGuard === true;
  if (model.globalUses.some(isGuard)) return;
  const isGlobal = model.globalUses.includes(use);
  const isOpen = (route: Route): boolean =>
    (isGlobal || route.uses.includes(use)) && !route.uses.some(isGuard);
  const { exactHosts, hostSuffixes } = model.table;
  const hosts = [
    "",
    ...Object.keys(exactHosts),
    ...Object.keys(hostSuffixes.values).map((end) => `\0${end}`),
  ];

  const endpoints = Object.keys(model.plugins).flatMap(
    (name) => catalogue.get(name)?.definition.endpoints ?? [],
  );
  for (const endpoint of endpoints) {
    if (!endpoint.needsGuard || (path !== undefined && path !== endpoint.path)) continue;
    const routes = endpoint.methods.flatMap((method) =>
      path === undefined
        ? hosts.flatMap((host) => routesAt(model, method, host, endpoint.path))
        : model.routes.filter((route) => route.methods?.includes(method) ?? true),
    );
    for (const route of new Set(routes.filter(isOpen))) {
      // APISIX documents such a route, so `serve` and its Admin API take it.
      reporter[model.platform.target === "serve" ? "warn" : "defect"](
        `opens ${endpoint.path} to anyone: no plugin guards the route \`${route.id}\``,
        "add authentication or a whitelist that lets no stranger by, with no `_meta.filter`",
      );
    }
  }
}

/** The routes that may take a request, up to the first that is certain to. */
function routesAt(model: Model, method: string, host: string, path: string): Route[] {
  const segments = path.slice(1).split("/");
  const routes = candidates(model, { method, host, segments, templateSegments: segments }).map(
    (entry) => model.routes[entry.route] as Route,
  );
  return routes.slice(0, routes.findIndex((route) => route.predicate === undefined) + 1 || undefined);
}
