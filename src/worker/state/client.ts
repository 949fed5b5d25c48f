import { exports } from "cloudflare:workers";
import type { Stub } from "../../model/state.ts";

interface Namespace {
  getByName?(name: string): { call(use: string, key: string, method: string, args: unknown[]): unknown };
}

/**
 * The result may be kept and shared by requests. The platform's own stub may not, so a new one is made for
 * each call.
 */
export function openState<Instance>(use: string, key: string): Stub<Instance> {
  const call = async (method: string, args: unknown[]): Promise<unknown> => {
    const namespace = (exports as { PluginState?: Namespace }).PluginState;
    if (!namespace?.getByName)
      throw new Error("The Worker must export the class PluginState, and list it under new_sqlite_classes");
    // Changing how this name is made would lose all state.
    return namespace.getByName(`${use}/${key}`).call(use, key, method, args);
  };
  return new Proxy({} as Stub<Instance>, {
    // With a `then`, a stub could not be returned from an async function.
    get: (_, method) =>
      typeof method === "string" && method !== "then"
        ? (...args: unknown[]) => call(method, args)
        : undefined,
  });
}
