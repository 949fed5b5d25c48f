// What holds for the whole gateway.
import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import { BUILT_IN_PLUGINS } from "../../../plugins/index.ts";
import type { Conversion, Written } from "./conversion.ts";
import { type Manifests, textOf } from "./manifests.ts";
import type { Notes } from "./notes.ts";
import { isCarried, optionsOf, pluginsOf } from "./plugins.ts";
import { ANY, BOOLEAN, MAP, map } from "./shapes.ts";

const GATEWAY_PROXY = map({
  provider: ANY,
  publishService: ANY,
  statusAddress: ANY,
  plugins: list(map({ name: TEXT, enabled: BOOLEAN, config: MAP }, "name")),
  pluginMetadata: MAP,
});

interface Globals {
  readonly global_rules: readonly Written[];
  readonly plugin_metadata: Written;
}

export function convertGlobals(conversion: Conversion, notes: Notes): Globals {
  const { manifests } = conversion;
  const rules = manifests
    .all("ApisixGlobalRule")
    .map((rule) => ({ id: rule.id, plugins: pluginsOf(rule, conversion, notes) }));
  const metadata: Written = {};
  for (const proxy of manifests.all("GatewayProxy")) {
    const spec = notes.hold(proxy.spec, GATEWAY_PROXY);
    const plugins: Written = {};
    for (const at of spec.at("plugins").items()) {
      const { name, enabled } = at.value;
      if (enabled && isCarried(name, at, notes)) plugins[name] = optionsOf(at.at("config"), notes);
    }
    rules.push({ id: `${proxy.id}_proxy`, plugins });
    for (const [name, at] of spec.at("pluginMetadata").entries()) {
      if (hasMetadata(name)) metadata[name] = optionsOf(at, notes);
      else notes.note(at, `the metadata of \`${name}\` is left out`);
    }
  }
  return {
    global_rules: rules.filter(({ plugins }) => Object.keys(plugins).length > 0),
    plugin_metadata: metadata,
  };
}

function hasMetadata(name: string): boolean {
  return BUILT_IN_PLUGINS.some((plugin) => plugin.name === name && plugin.metadataSchema);
}

/** Separate gateways are how a cluster keeps inner routes from the outside, and here they become one. */
export function noteSeparateGateways(manifests: Manifests, notes: Notes): void {
  const classes = manifests.all("ApisixRoute").map(({ spec }) => spec.at("ingressClassName"));
  const parents = manifests
    .all("HTTPRoute")
    .flatMap(({ spec }) => spec.at("parentRefs").items())
    .map((parent) => parent.at("name"));
  for (const references of [classes, parents]) {
    const names = [...new Set(references.flatMap((each) => textOf(each) ?? []))];
    if (references[0] && names.length > 1)
      notes.note(references[0], `the routes of ${names.join(" and ")} are now all on one public gateway`);
  }
}
