import type { WorkerContext } from "../../../../sdk/index.ts";
import type { Claim, Demand, Grant, Limit, Store } from "../store.ts";

interface LimiterStub {
  take(limit: Limit, demand: Demand): Promise<Grant>;
  hold(freed: readonly string[], claims: readonly Claim[]): Promise<number[]>;
}

/** A new stub for each call: one belongs to the request that made it, and stays broken after a reset. */
function stub(context: WorkerContext, name: string): LimiterStub {
  const { Limiter } = (context.exports ?? {}) as { Limiter?: { getByName?(name: string): LimiterStub } };
  if (!Limiter?.getByName) {
    throw new Error("The Worker must export the class Limiter, and list it under new_sqlite_classes");
  }
  return Limiter.getByName(name);
}

/** `policy: local`: a `Limiter` object for each counter. */
export const objectStore: Store = {
  // Leaves room for the first call to an object, which creates it, from the other side of the world.
  timeout: 3000,
  take: (context, name, limit, demand) => stub(context, name).take(limit, demand),
  hold: (context, name, freed, claims) => stub(context, name).hold(freed, claims),
};
