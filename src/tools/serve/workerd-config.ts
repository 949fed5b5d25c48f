import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";

export const COMPATIBILITY_DATE = "2026-12-01";

/** How to start workerd, less the socket. */
export interface Launch {
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly drainKey?: string;
}

interface LaunchOptions {
  readonly peerHeader?: string;
  /** Gives the Worker's `Drain` export a loopback socket of its own, on which it answers to this key. */
  readonly drainKey?: string;
  /**
   * An export of the Worker that takes the network's place: it gets every `fetch` and socket. A request then
   * has its whole URL in its first line.
   */
  readonly outbound?: string;
}

/**
 * Writes a Worker and its workerd config into `folder`. Variables go through the environment, so that no
 * secret is written to disk. Without `stateFolder`, Durable Objects are kept in `folder` too:
 * workerd's storage in memory has no SQLite.
 */
export function prepareLaunch(
  folder: string,
  code: string,
  variables: Readonly<Record<string, string>>,
  stateFolder = join(folder, "state"),
  { peerHeader, drainKey, outbound }: LaunchOptions = {},
): Launch {
  const bindings = Object.keys(variables).map(
    (name) => `(name = "${name}", fromEnvironment = "WORKER_${name}")`,
  );
  // A key names the folder of a class's objects: changing one would lose their state.
  const namespaces = DURABLE_OBJECTS.map(
    (name) => `(className = "${name}", uniqueKey = "gatehouse-${name}", enableSql = true)`,
  );
  const drainSocket = `(name = "drain", address = "127.0.0.1:0", http = (),
    service = (name = "gateway", entrypoint = "Drain", props = (json = "{\\"key\\":\\"${drainKey}\\"}")))`;
  const http = [peerHeader && `cfBlobHeader = "${peerHeader}"`, outbound && "style = proxy"];
  const config = `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "gateway", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      bindings = [${bindings.join(", ")}],
      durableObjectNamespaces = [${namespaces.join(", ")}],
      durableObjectStorage = (localDisk = "state"),
      globalOutbound = ${outbound ? `(name = "gateway", entrypoint = "${outbound}")` : '"internet"'},
    )),
    (name = "internet", network = (
      allow = [${outbound ? "" : '"public", "private", "local"'}],
      tlsOptions = (trustBrowserCas = true),
    )),
    (name = "state", disk = (writable = true)),
  ],
  sockets = [(name = "http", http = (${http.filter(Boolean).join(", ")}), service = "gateway"), ${drainKey ? drainSocket : ""}],
);
`;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  mkdirSync(stateFolder, { recursive: true });
  writeFileSync(join(folder, "worker.js"), code);
  writeFileSync(join(folder, "workerd.capnp"), config);
  return {
    args: ["serve", join(folder, "workerd.capnp"), `--directory-path=state=${stateFolder}`],
    env: Object.fromEntries(Object.entries(variables).map(([name, value]) => [`WORKER_${name}`, value])),
    drainKey,
  };
}
