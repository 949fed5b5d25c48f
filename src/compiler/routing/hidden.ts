// Finds routes that a built-in endpoint hides. For example, the gateway's /health would answer in place of a
// dead upstream's.
import type { Endpoints } from "../../model/gateway.ts";
import type { Report } from "../report.ts";
import type { Pattern } from "./patterns.ts";
import type { RouteDraft } from "./routes.ts";

interface HiddenRoute {
  readonly draft: RouteDraft;
  readonly endpoint: keyof Endpoints;
}

/** A route that only happens to take the path, such as `/*`, is not among them. */
export function hiddenRoutes(drafts: readonly RouteDraft[], endpoints: Endpoints): HiddenRoute[] {
  return (Object.keys(endpoints) as (keyof Endpoints)[]).flatMap((endpoint) => {
    const path = endpoints[endpoint];
    if (!path) return [];
    // The console takes every method, and every path below its own.
    const isTree = endpoint === "console";
    const steps = path.slice(1).split("/");
    return drafts
      .filter(({ matching }) => isTree || (matching.methods?.some(isRead) ?? true))
      .filter(({ matching }) => matching.patterns.some((pattern) => spells(pattern, steps, isTree)))
      .map((draft) => ({ draft, endpoint }));
  });
}

export function warnOfHidden(drafts: readonly RouteDraft[], endpoints: Endpoints, report: Report): void {
  for (const { draft, endpoint } of hiddenRoutes(drafts, endpoints)) {
    const what = draft.operation ? `the operation \`${draft.operation}\`` : `the route \`${draft.route.id}\``;
    report.warn(
      draft.at,
      `the gateway answers ${endpoints[endpoint]} itself, so ${what} never gets that request`,
      `free the path with \`endpoints: { ${endpoint}: ${freePathOf(endpoint)} }\``,
    );
  }
}

/** A path to move an endpoint to, which no ordinary route is likely to use. */
export function freePathOf(endpoint: keyof Endpoints): string {
  return `/_gateway/${endpoint}`;
}

function isRead(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

function spells({ segments }: Pattern, steps: readonly string[], isTree: boolean): boolean {
  return (
    (isTree || segments.length === steps.length) &&
    steps.every((step, index) => {
      const segment = segments[index];
      return typeof segment === "object"
        ? segment.kind === "wildcard" && segment.prefix === step
        : segment === step;
    })
  );
}
