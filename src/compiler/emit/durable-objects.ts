import type { stateClassFor } from "../../worker/state/object.ts";
import type { StateUses } from "../plugins/state.ts";
import { bundleWorker } from "./bundle.ts";
import { call, imported, ownModule } from "./code.ts";
import { Serializer } from "./serialize.ts";

/** The class that hosts every plugin's state. Only a config that uses it needs its migration. */
export const STATE_CLASS = "PluginState";

/** Every bundle exports them all, because Cloudflare refuses a deploy that drops a class with a migration. */
export const DURABLE_OBJECTS: readonly string[] = ["Limiter", "Metrics", STATE_CLASS];

/** A module that exports the classes and nothing else. */
export function emitDurableObjects(state: StateUses): Promise<string> {
  const serializer = new Serializer();
  const classes = exportDurableObjects(state, true, serializer);
  return bundleWorker(serializer.imports + classes, {}, new Set());
}

/** Only a plugin can have a limit, so without `hasPlugins` the `Limiter` is an empty class. */
export function exportDurableObjects(state: StateUses, hasPlugins: boolean, serializer: Serializer): string {
  return Object.entries(durableObjects(state, hasPlugins))
    .map(([name, value]) => `export const ${name} = ${serializer.expression(value)};\n`)
    .join("");
}

/** A stand-in for each class, by name. */
function durableObjects(state: StateUses, hasPlugins: boolean): Record<string, unknown> {
  const uses = Object.entries(state).map(([use, { module, ...rest }]) => [
    use,
    { Class: imported(module, "default"), ...rest },
  ]);
  const unused = imported(ownModule("worker/state/unused"), "Unused");
  return {
    Limiter: hasPlugins ? imported(ownModule("plugins/shared/limiter/limiter"), "Limiter") : unused,
    Metrics: imported(ownModule("worker/telemetry/metrics/object"), "Metrics"),
    [STATE_CLASS]:
      uses.length > 0
        ? call(
            imported<typeof stateClassFor>(ownModule("worker/state/object"), "stateClassFor"),
            Object.fromEntries(uses),
          )
        : unused,
  };
}
