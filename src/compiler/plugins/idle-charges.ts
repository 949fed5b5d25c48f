// A quota is charged to a consumer, so a request that has none passes free.
import type { GatewayModel, PluginUse } from "../../model/gateway.ts";
import { kindOf } from "../../model/plugin.ts";
import type { Report } from "../report.ts";
import type { Located } from "../source/located.ts";
import type { Plugins } from "./plugins.ts";

/**
 * Warns of a charge if none of the routes that it applies to can identify a consumer. One such route is
 * enough, since a global rule, a service or a mount may well cover public routes too.
 */
export function warnOfIdleCharges(
  { routes, uses, globalUses }: Pick<GatewayModel, "routes" | "uses" | "globalUses">,
  { links, catalogue, sources }: Plugins,
  report: Report,
): void {
  const mayIdentify = (index: number): boolean => {
    const { plugin, disabled } = uses[index] as PluginUse;
    const known = catalogue.get(plugin);
    if (!known || disabled) return false;
    const kind = kindOf(known.definition);
    // A custom plugin that declares no kind may still call `exchange.authenticate`.
    return kind === "authentication" || (known.isCustom && kind === undefined);
  };
  if (links.charges.length === 0 || globalUses.some(mayIdentify)) return;

  const usesOf = (some: typeof routes): Set<number> =>
    new Set(some.flatMap((route) => [...globalUses, ...route.uses]));
  const onRoutes = usesOf(routes);
  const withConsumers = usesOf(routes.filter((route) => route.uses.some(mayIdentify)));
  for (const use of new Set(links.charges.map((charge) => charge.use))) {
    if (!onRoutes.has(use) || withConsumers.has(use)) continue;
    report.warn(
      sources[use] as Located,
      `${uses[use]?.plugin} charges nobody here: no plugin identifies a consumer, so every request passes free`,
      "add an authentication plugin",
    );
  }
}
