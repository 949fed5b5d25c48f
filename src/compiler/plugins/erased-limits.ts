// A consumer's plugin replaces the route's of the same name, as in APISIX. With limits, the author often
// meant both to apply.
import type { GatewayModel, PluginUse, Route } from "../../model/gateway.ts";
import { kindOf, type PluginKind } from "../../model/plugin.ts";
import { lineOf, type Report } from "../report.ts";
import type { Located } from "../source/located.ts";
import type { Plugins } from "./plugins.ts";

type Model = Pick<GatewayModel, "routes" | "uses" | "globalUses" | "consumers" | "groups">;

/** A config may have thousands of consumers, and a few warnings make the point. */
const MAX_WARNINGS = 10;

export function warnOfErasedLimits(model: Model, plugins: Plugins, report: Report, hasStore: boolean): void {
  const useAt = (index: number): PluginUse => model.uses[index] as PluginUse;
  const definitionOf = (index: number) => plugins.catalogue.get(useAt(index).plugin)?.definition;
  const kindAt = (index: number): PluginKind | undefined => kindOf(definitionOf(index) ?? {});
  const isLimit = (index: number): boolean => !useAt(index).disabled && kindAt(index) === "limit";
  const namesGroups = (index: number): boolean => hasStore || plugins.traits.namesGroups.has(index);
  const held = new Set(plugins.credentials.map(({ consumer, plugin }) => `${consumer} ${plugin}`));

  /** The route's limits, with the plugins that may name a consumer there. Routes often share all of these. */
  const places = new Map<string, { route: Route; limits: number[]; logins: number[] }>();
  for (const route of model.routes) {
    const limits = route.uses.filter(isLimit);
    const logins = [...model.globalUses, ...route.uses].filter(
      (index) => !useAt(index).disabled && kindAt(index) === "authentication",
    );
    const key = [...limits, ...logins]
      .map((index) => `${useAt(index).plugin} ${useAt(index).isGuard} ${namesGroups(index)}`)
      .join();
    if (limits.length > 0 && logins.length > 0 && !places.has(key))
      places.set(key, { route, limits, logins });
  }

  const warned = new Set<number>();
  // A group may also be named at run time, by a plugin that needs no credential from the config.
  for (const [consumer, { uses = [] }] of [...model.consumers, ...model.groups].entries()) {
    // A plugin that has no credentials, or that lets strangers in, may name anyone.
    const mayName = (login: number): boolean =>
      held.has(`${consumer} ${useAt(login).plugin}`) ||
      (consumer >= model.consumers.length && namesGroups(login)) ||
      !definitionOf(login)?.consumerSchema ||
      !useAt(login).isGuard;
    for (const own of uses.filter(isLimit)) {
      const { plugin, owner } = useAt(own);
      for (const { route, limits, logins } of places.values()) {
        const erased = limits.find((index) => useAt(index).plugin === plugin);
        if (erased === undefined || warned.has(own) || !logins.some(mayName)) continue;
        const rest = warned.add(own).size === MAX_WARNINGS ? "; any further ones are not listed" : "";
        const where = lineOf(plugins.sources[erased] as Located);
        report.warn(
          plugins.sources[own] as Located,
          `${plugin} of ${owner} replaces the one on the route \`${route.id}\` (${where}), which then does not count that caller${rest}`,
          "to keep both, make the route's a global rule with `_meta.filter`; if it is only a default, put it on a group",
        );
        if (warned.size === MAX_WARNINGS) return;
      }
    }
  }
}
