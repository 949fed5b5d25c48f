// Reads Vault's KV engine, of either version. Only a bundle whose config uses Vault holds this module.
import { waitUntil } from "cloudflare:workers";
import { encodePath } from "../../http/percent.ts";
import { RemoteJson, type RemoteSource } from "../../http/remote-json.ts";
import type { OpenVault, VaultServer } from "../../model/secret.ts";
import { secretText } from "./secrets.ts";

type Fields = Readonly<Record<string, unknown>>;

const KEPT_MS = 300_000;
/** A field that is absent is looked for again sooner: someone may be about to write it. */
const ABSENCE_MS = 30_000;

export const openVault: OpenVault = (serverOf, logError) => {
  const secrets = new Map<string, RemoteJson<Fields>>();
  /** Each absent field is logged once for each answer that lacks it. */
  const logged = new WeakMap<Fields, Set<string>>();
  return async ({ server, path, field }) => {
    const name = `${server}/${path}`;
    let secret = secrets.get(name);
    if (!secret) {
      const onFailure = (cause: unknown): void =>
        logError(`Could not read ${name}`, withAdvice(cause, serverOf(server)));
      secret = new RemoteJson({ ...sourceOf(serverOf(server), path), onFailure });
      secrets.set(name, secret);
    }
    const fields = await secret.get(KEPT_MS, { waitUntil });
    // After a failed read, asking again could make the request wait out a second timeout.
    if (!fields) return undefined;
    const latest = secretText(fields[field]) ? fields : await secret.get(ABSENCE_MS, { waitUntil });
    const text = secretText(latest?.[field]);
    if (latest && text === undefined && !logged.get(latest)?.has(field)) {
      logged.set(latest, new Set(logged.get(latest)).add(field));
      logError(`Could not read ${name}`, `it has no text in the field ${field}`);
    }
    return text;
  };
};

/** Vault answers a path of version 2 that lacks `data` as if the secret were missing or forbidden. */
function withAdvice(cause: unknown, server: VaultServer | undefined): unknown {
  const isRefusal = cause instanceof Error && /^status 40[34]$/.test(cause.message);
  if (!isRefusal || !server || server.prefix.split("/").includes("data")) return cause;
  return `${cause.message} (for a KV engine of version 2, the prefix is MOUNT/data)`;
}

function sourceOf(server: VaultServer | undefined, path: string): Omit<RemoteSource<Fields>, "onFailure"> {
  return {
    timeoutMs: server?.timeoutMs ?? 1,
    request() {
      if (!server) throw new Error("the server's settings refer to a secret that is not set");
      const { uri, prefix, token, namespace } = server;
      return {
        url: uri.replace(/(?<!\/)\/+$/, "") + encodePath(`/v1/${prefix}/${path}`).replace(/\/{2,}/g, "/"),
        headers: { "x-vault-token": token, ...(namespace && { "x-vault-namespace": namespace }) },
      };
    },
    parse(document) {
      const data = isFields(document) ? document.data : undefined;
      // Version 2 puts the fields one level down, beside what it knows of their version.
      const isVersioned =
        isFields(data) && isFields(data.metadata) && "version" in data.metadata && "data" in data;
      const fields = isVersioned ? data.data : data;
      if (!isFields(fields)) throw new Error("the answer has no data");
      return fields;
    },
  };
}

function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null;
}
