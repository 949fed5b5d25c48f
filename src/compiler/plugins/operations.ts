// Shows plugins the OpenAPI operations that they apply to, which are known only after the plugins are compiled.
import type { RouteDraft } from "../routing/routes.ts";
import type { Links } from "./links.ts";

/** `everywhere` holds the uses that any route may meet: those of global rules, consumers and groups. */
export function visitOperations(
  { visits }: Links,
  drafts: readonly RouteDraft[],
  everywhere: readonly number[],
): void {
  for (const { use, reporter, visit } of visits) {
    const reached = everywhere.includes(use)
      ? drafts
      : drafts.filter(({ route }) => route.uses.includes(use));
    const operations = reached.flatMap(({ route: { id, operation }, exampleResponse }) =>
      operation && exampleResponse ? [{ ...operation, routeId: id, exampleResponse }] : [],
    );
    try {
      if (reached.length > 0) visit(operations);
    } catch (error) {
      reporter.error(`failed at build time: ${error instanceof Error ? error.message : error}`);
    }
  }
}
