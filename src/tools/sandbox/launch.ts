// The workerd config that `serve`, `explain` and `test` all run a gateway in.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DURABLE_OBJECTS } from "../../compiler/emit/durable-objects.ts";
import { COMPATIBILITY_DATE } from "../compatibility-date.ts";
import { type Bindings, NO_BINDINGS } from "./bindings.ts";
import { quoted } from "./capnp.ts";
import { platformFor, type Sharing } from "./platform.ts";

/** How to start workerd, less the socket. */
export interface Launch {
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly drainKey?: string;
}

/** What `serve` wraps around a bundle, and adds to its config. */
export interface Role extends Sharing {
  /** The main module. It may import the bundle as `./worker.js`, and `source` as `./role.js`. */
  readonly main: string;
  readonly source: string;
  /** The Durable Object classes whose files this workerd opens. */
  readonly classes: readonly string[];
  readonly bindings?: readonly string[];
  readonly services?: readonly string[];
  readonly v8Flags?: readonly string[];
  /** What is behind the socket, if not the gateway. */
  readonly socket?: string;
}

export interface LaunchOptions {
  readonly role?: Role;
  readonly bindings?: Bindings;
  readonly peerHeader?: string;
  /** Gives the Worker's `Drain` export a loopback socket of its own, on which it answers to this key. */
  readonly drainKey?: string;
  /** Runs the gateway in the harness, with no network but the stand-ins on this loopback port. */
  readonly standInPort?: number;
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
  { bindings: declared = NO_BINDINGS, peerHeader, drainKey, standInPort, role }: LaunchOptions = {},
): Launch {
  const platform = platformFor(declared, stateFolder, standInPort, role);
  const isHarnessed = standInPort !== undefined;
  const bindings = [
    ...Object.keys(variables).map((name) => `(name = "${name}", fromEnvironment = "WORKER_${name}")`),
    ...Object.entries(declared.vars)
      .filter(([name]) => !Object.hasOwn(variables, name))
      .map(([name, value]) => `(name = ${quoted(name)}, json = ${quoted(JSON.stringify(value))})`),
    ...platform.bindings,
    ...(role?.bindings ?? []),
  ];
  // A key names the folder of a class's objects: changing one would lose their state.
  const namespaces = (role?.classes ?? DURABLE_OBJECTS).map(
    (name) => `(className = "${name}", uniqueKey = "gatehouse-${name}", enableSql = true)`,
  );
  const drainSocket = `(name = "drain", address = "127.0.0.1:0", http = (),
    service = (name = "gateway", entrypoint = "Drain", props = (json = "{\\"key\\":\\"${drainKey}\\"}")))`;
  // In proxy style, a request has its whole URL in its first line.
  const http = [peerHeader && `cfBlobHeader = "${peerHeader}"`, isHarnessed && "style = proxy"];
  const own = (entrypoint: string): string => `(name = "gateway", entrypoint = "${entrypoint}")`;
  const roleFiles = role ? { "main.js": role.main, "role.js": role.source } : {};
  const socket = role?.socket ?? `http = (${http.filter(Boolean).join(", ")}), service = "gateway"`;
  const modules = [...(isHarnessed ? ["main.js", "harness.js"] : Object.keys(roleFiles)), "worker.js"].map(
    (name) => `(name = "${name}", esModule = embed "${name}")`,
  );
  const config = `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  ${role?.v8Flags ? `v8Flags = [${role.v8Flags.map(quoted).join(", ")}],` : ""}
  services = [
    (name = "gateway", worker = (
      modules = [${modules.join(", ")}],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      compatibilityFlags = [${isHarnessed ? '"unsafe_module"' : ""}],
      bindings = [${bindings.join(", ")}],
      durableObjectNamespaces = [${namespaces.join(", ")}],
      durableObjectStorage = (localDisk = "state"),
      globalOutbound = ${isHarnessed ? own("Outbound") : '"internet"'},
      cacheApiOutbound = ${isHarnessed ? own("Cache") : '"cache"'},
    )),
    (name = "internet", network = (
      allow = [${isHarnessed ? "" : '"public", "private", "local"'}],
      tlsOptions = (trustBrowserCas = true),
    )),
    (name = "state", disk = (writable = true)),
    ${[...platform.services, ...(role?.services ?? [])].join(",\n    ")}
  ],
  sockets = [(name = "http", ${socket}), ${drainKey ? drainSocket : ""}],
);
`;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const each of [stateFolder, ...platform.folders]) mkdirSync(each, { recursive: true });
  for (const [name, text] of Object.entries({
    ...platform.files,
    ...roleFiles,
    "worker.js": code,
    "workerd.capnp": config,
  }))
    writeFileSync(join(folder, name), text);
  return {
    args: [
      "serve",
      join(folder, "workerd.capnp"),
      `--directory-path=state=${stateFolder}`,
      ...(platform.isExperimental ? ["--experimental"] : []),
    ],
    env: Object.fromEntries(Object.entries(variables).map(([name, value]) => [`WORKER_${name}`, value])),
    drainKey,
  };
}
