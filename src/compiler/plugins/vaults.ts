import type { GatewayModel } from "../../model/gateway.ts";
import { MAIN_VAULT, parseVaultReference, type VaultServer } from "../../model/secret.ts";
import type { Compilation } from "../compilation.ts";
import { Directory } from "../config/identity.ts";
import { imported, ownModule } from "../emit/code.ts";
import type { Located } from "../source/located.ts";

interface WrittenServer {
  readonly at: Located;
  readonly server: VaultServer;
}

const TIMEOUT_SECONDS = 5;

/** The Vault servers of `secrets` and `vault`. Only those that something reads get into the bundle. */
export class Vaults {
  readonly used = new Map<string, WrittenServer>();
  readonly #listed: Directory<WrittenServer>;
  readonly #main: WrittenServer | undefined;

  constructor({ config, report }: Compilation) {
    this.#listed = new Directory("`secrets` entry", report);
    for (const at of config.at("secrets").items()) {
      this.#listed.add(at.value.id, at, { at, server: serverOf(at.value) });
    }
    const at = config.at("vault");
    this.#main = at.value && {
      at,
      server: serverOf({ ...at.value, uri: at.value.host, prefix: at.value.prefix ?? "kv/apisix" }),
    };
  }

  get model(): GatewayModel["vault"] {
    if (this.used.size === 0) return undefined;
    return {
      servers: Object.fromEntries([...this.used].map(([id, { server }]) => [id, server])),
      open: imported(ownModule("worker/plugins/vault"), "openVault"),
    };
  }

  /** Whether the config has a top-level `vault`. */
  useMain(): boolean {
    if (this.#main) this.used.set(MAIN_VAULT, this.#main);
    return this.#main !== undefined;
  }

  /** Whether the text has the form of a reference to Vault. An unknown server is reported. */
  useReference(reference: Located<string>): boolean {
    const address = parseVaultReference(reference.value);
    const written = address && this.#listed.find(reference, address.server);
    if (written) this.used.set(address.server, written);
    return address !== undefined;
  }
}

function serverOf(written: Omit<VaultServer, "timeoutMs"> & { timeout: number | undefined }): VaultServer {
  const { uri, prefix, token, namespace, timeout = TIMEOUT_SECONDS } = written;
  return { uri, prefix, token, namespace, timeoutMs: Math.ceil(timeout * 1000) };
}
