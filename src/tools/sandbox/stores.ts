// What is behind KV and D1 bindings: workerd's own Workers for them, with their data in the state folder.
import { join } from "node:path";
import type { Bindings } from "./bindings.ts";
import { json, quoted, worker } from "./capnp.ts";
import type { Database } from "./services/d1.ts";

/** A KV namespace, or a D1 database with its migrations. */
export type Store = { readonly kind: "kv"; readonly id: string } | ({ readonly kind: "d1" } & Database);

/** By a key that is the same from one config to the next. */
export type Stores = Readonly<Record<string, Store>>;

export function storesOf({ kv, d1 }: Bindings): Stores {
  return Object.fromEntries([
    ...kv.map((each) => [keyOf("kv", each), { kind: "kv", id: each.id }]),
    ...d1.map((each) => [keyOf("d1", each), { kind: "d1", id: each.id, migrations: each.migrations }]),
  ]);
}

/** Two bindings of one database may have different migrations, so the name is part of it. */
function keyOf(kind: Store["kind"], { name, id }: { name: string; id: string }): string {
  return `${kind}:${name}:${id}`;
}

/** `serviceOf` says where the calls to a store go. */
export function storeBindings({ kv, d1 }: Bindings, serviceOf: (key: string) => string): string[] {
  return [
    ...kv.map((each) => `(name = ${quoted(each.name)}, kvNamespace = ${serviceOf(keyOf("kv", each))})`),
    ...d1.map(
      (each) => `(name = ${quoted(each.name)}, wrapped = (moduleName = "cloudflare-internal:d1-api",
        innerBindings = [(name = "fetcher", service = ${serviceOf(keyOf("d1", each))})]))`,
    ),
  ];
}

/** Names the service of a store that this workerd holds. */
export function heldService(stores: Stores, key: string): string {
  const store = stores[key];
  return store?.kind === "kv" ? `(name = "kv", props = (${json({ namespace: store.id })}))` : quoted(key);
}

export function blobFolder(stateFolder: string): string {
  return join(stateFolder, "gatehouse-KV-blobs");
}

export function kvServices(stateFolder: string, hasTestClock: boolean): string[] {
  const bindings = ['(name = "BLOBS", service = "kv-blobs")', `(name = "TEST_CLOCK", ${json(hasTestClock)})`];
  return [
    builtIn("kv", "KVNamespace", "SHARD", ...bindings),
    `(name = "kv-blobs", disk = (path = ${quoted(blobFolder(stateFolder))}, writable = true))`,
  ];
}

/** Each database is reached through `d1.js`, which applies its migrations. */
export function d1Services(stores: Stores): string[] {
  const migrators = Object.entries(stores).flatMap(([key, store]) => {
    if (store.kind !== "d1") return [];
    const database = `(name = "STORE", service = (name = "d1", props = (${json({ database: store.id })})))`;
    const own = `bindings = [${database}, (name = "MIGRATIONS", ${json(store.migrations)})]`;
    return worker(key, 'esModule = embed "d1.js"', own);
  });
  return [builtIn("d1", "D1Database", "DATABASE"), ...migrators];
}

/** A Worker that comes with workerd, and keeps its data in Durable Objects. Another key would lose them. */
function builtIn(name: string, className: string, binding: string, ...others: string[]): string {
  const bindings = [`(name = "${binding}", durableObjectNamespace = "${className}")`, ...others];
  const rest = `bindings = [${bindings.join(", ")}],
    durableObjectNamespaces = [(className = "${className}", uniqueKey = "gatehouse-${className}", enableSql = true)],
    durableObjectStorage = (localDisk = "state")`;
  return worker(name, `bundled = "/workerd/${name}.js"`, rest);
}
