// The parts of Cloudflare that a plugin may use, as services in the gateway's own workerd.
import { join } from "node:path";
import { buildSync } from "esbuild";
import { ownModule } from "../../compiler/emit/code.ts";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";
import { COMPATIBILITY_DATE } from "../compatibility-date.ts";
import type { Bindings } from "./bindings.ts";
import { quoted } from "./capnp.ts";
import { pinnedService } from "./pinned-nodes.ts";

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

/** The harness comes first, so that the gateway finds its clock and `fetch` in place. */
const HARNESS_MAIN = `import { harness, onTheClock } from "./harness.js";
import * as worker from "./worker.js";
export { Cache, Outbound } from "./harness.js";
${DURABLE_OBJECTS.map((name) => `export const ${name} = onTheClock(worker.${name}, "${name}");`).join("\n")}
export default harness(worker, (copy) => import("./worker.js?" + copy));
`;

const sources = new Map<string, string>();

export function platformFor(
  { kv, d1, nodes = [] }: Bindings,
  stateFolder: string,
  standInPort?: number,
): Platform {
  const isHarnessed = standInPort !== undefined;
  const isExperimental = isHarnessed || kv.length + d1.length > 0;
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

  if (kv.length > 0) {
    const blobs = join(stateFolder, "gatehouse-KV-blobs");
    folders.push(blobs);
    services.push(
      builtIn(
        "kv",
        "KVNamespace",
        "SHARD",
        '(name = "BLOBS", service = "kv-blobs")',
        `(name = "TEST_CLOCK", ${json(isHarnessed)})`,
      ),
      `(name = "kv-blobs", disk = (path = ${quoted(blobs)}, writable = true))`,
    );
  }
  for (const { name, id } of kv)
    bindings.push(
      `(name = ${quoted(name)}, kvNamespace = (name = "kv", props = (${json({ namespace: id })})))`,
    );

  if (d1.length > 0) {
    files["d1.js"] = sourceOf("d1");
    services.push(builtIn("d1", "D1Database", "DATABASE"));
  }
  for (const [index, { name, id, migrations }] of d1.entries()) {
    const store = `(name = "STORE", service = (name = "d1", props = (${json({ database: id })})))`;
    const own = `bindings = [${store}, (name = "MIGRATIONS", ${json(migrations)})]`;
    services.push(worker(`d1-${index}`, 'esModule = embed "d1.js"', own));
    bindings.push(`(name = ${quoted(name)}, wrapped = (moduleName = "cloudflare-internal:d1-api",
      innerBindings = [(name = "fetcher", service = "d1-${index}")]))`);
  }
  return platform;
}

function worker(name: string, module: string, rest = ""): string {
  return `(name = "${name}", worker = (modules = [(name = "main.js", ${module})],
    compatibilityDate = "${COMPATIBILITY_DATE}", ${rest}))`;
}

/** A Worker that comes with workerd, and keeps its data in Durable Objects. Another key would lose them. */
function builtIn(name: string, className: string, binding: string, ...others: string[]): string {
  const bindings = [`(name = "${binding}", durableObjectNamespace = "${className}")`, ...others];
  const rest = `bindings = [${bindings.join(", ")}],
    durableObjectNamespaces = [(className = "${className}", uniqueKey = "gatehouse-${className}", enableSql = true)],
    durableObjectStorage = (localDisk = "state")`;
  return worker(name, `bundled = "/workerd/${name}.js"`, rest);
}

function json(value: unknown): string {
  return `json = ${quoted(JSON.stringify(value))}`;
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
