// What each workerd of `serve` runs. Fronts take requests, and one owner holds the state for them all.
import { bundleWorker } from "../../compiler/emit/bundle.ts";
import { ownModule } from "../../compiler/emit/code.ts";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";
import type { Role } from "../sandbox/launch.ts";
import type { Stores } from "../sandbox/stores.ts";

/** Where the owner listens. `key` is the host that a front must name, so no other program can call it. */
export interface StateAddress {
  readonly port: number;
  readonly key: string;
}

const WITH_TABLE = [...DURABLE_OBJECTS, "LimiterTable"];
/**
 * Each call to an object leaves about 10 KB that V8 does not count, and frees only in a full collection. These
 * make those come sooner, for a few percent of CPU.
 */
const THRIFTY = ["--initial-old-space-size=8", "--heap-growing-percent=30", "--max-semi-space-size=4"];

const sources = new Map<string, Promise<string>>();

export async function front({ port, key }: StateAddress, callsOwner: boolean): Promise<Role> {
  return {
    main: `import gateway from "./worker.js"; import { wrap } from "./role.js";
      export * from "./worker.js"; export { Store } from "./role.js";
      export default wrap(gateway, ${JSON.stringify(DURABLE_OBJECTS)});`,
    source: await sourceOf("front"),
    classes: [],
    storesVia: "Store",
    v8Flags: callsOwner ? THRIFTY : undefined,
    bindings: [fromKeeper("GATEHOUSE_FRONT"), '(name = "GATEHOUSE_STATE", service = "owner")'],
    services: [
      `(name = "owner", external = (address = "127.0.0.1:${port}", http = (capnpConnectHost = "${key}")))`,
    ],
  };
}

export async function owner({ key }: StateAddress, servedStores: Stores): Promise<Role> {
  return {
    main: 'export * from "./worker.js"; export { Drain, Limiter, LimiterTable, State } from "./role.js";',
    source: await sourceOf("owner"),
    classes: WITH_TABLE,
    servedStores,
    bindings: [fromKeeper("GATEHOUSE_HANDED_OVER")],
    v8Flags: THRIFTY,
    socket: `http = (capnpConnectHost = "${key}"), service = (name = "gateway", entrypoint = "State")`,
  };
}

export async function carrier(key: string): Promise<Role> {
  return {
    main: 'export { CarryOver, Limiter, LimiterTable } from "./role.js";',
    source: await sourceOf("owner"),
    classes: ["Limiter", "LimiterTable"],
    socket: `http = (), service = (name = "gateway", entrypoint = "CarryOver", props = (json = "{\\"key\\":\\"${key}\\"}"))`,
  };
}

function fromKeeper(name: string): string {
  return `(name = "${name}", fromEnvironment = "${name}")`;
}

function sourceOf(name: string): Promise<string> {
  const entry = `export * from ${JSON.stringify(ownModule(`tools/serve/workers/${name}`))};`;
  const source = sources.get(name) ?? bundleWorker(entry, {}, new Set());
  sources.set(name, source);
  return source;
}
