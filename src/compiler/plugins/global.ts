// The two sections that standalone files write as lists and ADC as maps by plugin name.
import type { Compilation } from "../compilation.ts";
import { Directory, identityOf } from "../config/identity.ts";
import type { PluginsConfig } from "../config/schema.ts";
import { lineOf } from "../report.ts";
import type { Located } from "../source/located.ts";
import type { Plugins } from "./plugins.ts";

export function compileMetadata({ config, report }: Compilation, plugins: Plugins): void {
  const section = config.at("plugin_metadata");
  const seen = new Directory<null>("`plugin_metadata` entry", report);
  const listed = section.items().map((item): [string, Located] => [item.value.id, item]);
  for (const [, item] of listed) Reflect.deleteProperty(item.value as object, "id");
  for (const [name, options] of [...listed, ...section.entries()]) {
    seen.add(name, options, null);
    const plugin = plugins.find(name, options.name);
    if (plugin) plugins.setMetadata(plugin, options);
  }
}

export function compileGlobalRules({ config, report }: Compilation, plugins: Plugins): number[] {
  const section = config.at("global_rules");
  const ids = new Directory<null>("global rule", report);
  const uses = new Map(plugins.addAll(section as Located<PluginsConfig>, "global"));
  for (const rule of section.items()) {
    if (rule.has("id")) ids.add(identityOf(rule), rule, null);
    // A plugin may be in one global rule only, so the rule's id adds nothing to its identity.
    for (const [name, use] of plugins.addAll(rule.at("plugins"), "global")) {
      const earlier = plugins.sources[uses.get(name) ?? -1];
      if (earlier)
        report.error(
          rule.at("plugins").at(name).name,
          `${name} is in two global rules`,
          `see ${lineOf(earlier)}`,
        );
      uses.set(name, use);
    }
  }
  return plugins.merge(uses);
}
