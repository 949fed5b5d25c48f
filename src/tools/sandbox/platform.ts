// The parts of Cloudflare that a plugin may use, as services in the gateway's own workerd.
import { buildSync } from "esbuild";
import { ownModule } from "../../compiler/emit/code.ts";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";
import type { Bindings } from "./bindings.ts";
import { json, quoted, worker } from "./capnp.ts";
import { pinnedService } from "./pinned-nodes.ts";
import {
  blobFolder,
  d1Services,
  heldService,
  kvServices,
  type Stores,
  storeBindings,
  storesOf,
} from "./stores.ts";

/** Pieces of a workerd config, and what they need on disk. */
interface Platform {
  readonly services: string[];
  /** The gateway's. */
  readonly bindings: string[];
  readonly files: Record<string, string>;
  readonly folders: string[];
  /** workerd has KV, D1 and the means to empty its state behind a flag. */
  readonly isExperimental: boolean;
}

/** For workerds that share their KV and D1. Without either member, one holds just what it binds. */
export interface Sharing {
  /** It holds none: their calls go to this entrypoint of the gateway, with the key as `store` in its props. */
  readonly storesVia?: string;
  /** It holds these too, and the gateway has each as a service binding under its key. */
  readonly servedStores?: Stores;
}

/** The harness comes first, so that the gateway finds its clock and `fetch` in place. */
const HARNESS_MAIN = `import { harness, onTheClock } from "./harness.js";
import * as worker from "./worker.js";
export { Cache, Outbound } from "./harness.js";
${DURABLE_OBJECTS.map((name) => `export const ${name} = onTheClock(worker.${name}, "${name}");`).join("\n")}
export default harness(worker, (copy) => import("./worker.js?" + copy));
`;

const sources = new Map<string, string>();

export function platformFor(
  declared: Bindings,
  stateFolder: string,
  standInPort?: number,
  { storesVia, servedStores = {} }: Sharing = {},
): Platform {
  const { kv, nodes = [] } = declared;
  const stores = { ...servedStores, ...storesOf(declared) };
  const isHarnessed = standInPort !== undefined;
  const isExperimental = isHarnessed || Object.keys(stores).length > 0;
  const platform: Platform = { services: [], bindings: [], files: {}, folders: [], isExperimental };
  const { services, bindings, files, folders } = platform;

  if (isHarnessed) {
    files["harness.js"] = sourceOf("harness");
    files["main.js"] = HARNESS_MAIN;
    services.push(
      `(name = "stand-ins", external = (address = "127.0.0.1:${standInPort}", http = (style = proxy)))`,
    );
    bindings.push('(name = "GATEHOUSE_STAND_INS", service = "stand-ins")');
    if (kv.length > 0)
      bindings.push(`(name = "GATEHOUSE_KV", service = (name = "kv", props = (${json({ namespace: "" })})))`);
  } else {
    files["cache.js"] = sourceOf("cache");
    services.push(worker("cache", 'esModule = embed "cache.js"'));
  }

  for (const node of nodes) {
    services.push(pinnedService(node));
    bindings.push(`(name = ${quoted(node.binding)}, service = ${quoted(node.binding)})`);
  }

  const serviceOf = (store: string): string =>
    storesVia
      ? `(name = "gateway", entrypoint = "${storesVia}", props = (${json({ store })}))`
      : heldService(stores, store);
  bindings.push(
    ...storeBindings(declared, serviceOf),
    ...Object.keys(servedStores).map((key) => `(name = ${quoted(key)}, service = ${serviceOf(key)})`),
  );
  const held = storesVia ? [] : Object.values(stores);
  if (held.some(({ kind }) => kind === "kv")) {
    folders.push(blobFolder(stateFolder));
    services.push(...kvServices(stateFolder, isHarnessed));
  }
  if (held.some(({ kind }) => kind === "d1")) {
    files["d1.js"] = sourceOf("d1");
    services.push(...d1Services(stores));
  }
  return platform;
}

/** One of our own services, bundled. */
function sourceOf(name: string): string {
  const source =
    sources.get(name) ??
    buildSync({
      entryPoints: [ownModule(`tools/sandbox/services/${name}`)],
      bundle: true,
      write: false,
      format: "esm",
      platform: "browser",
      external: ["cloudflare:*", "node:*", "workerd:*"],
      logLevel: "silent",
    }).outputFiles[0]?.text ??
    "";
  sources.set(name, source);
  return source;
}
