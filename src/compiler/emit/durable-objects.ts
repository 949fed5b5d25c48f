import type { hostOf } from "../../worker/state/object.ts";
import type { StateUses } from "../plugins/state.ts";
import { call, imported, ownModule } from "./code.ts";

/** The class that hosts every plugin's state. Only a config that uses it needs its migration. */
export const STATE_CLASS = "PluginState";

/** Every bundle exports them all, because Cloudflare refuses a deploy that drops a class with a migration. */
export const DURABLE_OBJECTS: readonly string[] = ["Limiter", "Metrics", STATE_CLASS];

/** A stand-in for each class, by name. */
export function durableObjects(state: StateUses): Record<string, unknown> {
  const uses = Object.entries(state).map(([use, { module, version }]) => [
    use,
    { Class: imported(module, "default"), version },
  ]);
  return {
    Limiter: imported(ownModule("plugins/shared/limiter/limiter"), "Limiter"),
    Metrics: imported(ownModule("worker/telemetry/metrics/object"), "Metrics"),
    [STATE_CLASS]:
      uses.length > 0
        ? call(imported<typeof hostOf>(ownModule("worker/state/object"), "hostOf"), Object.fromEntries(uses))
        : imported(ownModule("worker/state/unused"), "Unused"),
  };
}
