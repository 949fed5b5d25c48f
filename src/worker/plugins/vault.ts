// Reads Vault's KV engine, version 1. Only a bundle whose config uses Vault holds this module.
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
  return async ({ server, path, field }) => {
    const name = `${server}/${path}`;
    let secret = secrets.get(name);
    if (!secret) {
      const onFailure = (cause: unknown): void => logError(`Could not read ${name}`, cause);
      secret = new RemoteJson({ ...sourceOf(serverOf(server), path), onFailure });
      secrets.set(name, secret);
    }
    const fields = await secret.get(KEPT_MS, { waitUntil });
    // After a failed read, asking again could make the request wait out a second timeout.
    if (!fields) return undefined;
    return secretText(fields[field]) ?? secretText((await secret.get(ABSENCE_MS, { waitUntil }))?.[field]);
  };
};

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
      const data = (document as { data?: unknown } | null)?.data;
      if (typeof data !== "object" || data === null) throw new Error("the answer has no data");
      return data as Fields;
    },
  };
}
