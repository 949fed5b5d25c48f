import type { StandIn } from "../../../../sdk/index.ts";
import type { StoreSettings } from "./stores.ts";

/** A test has no Redis, so a Durable Object counts in its place, by the same algorithms. */
export default {
  settings: (settings) => ({ ...settings, store: { policy: settings.store.policy } }),
} satisfies StandIn<{ readonly store: StoreSettings }>;
