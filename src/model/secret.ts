/** The secret that guards the metrics, the console and the control API. */
export const ADMIN_TOKEN = "GATEHOUSE_ADMIN_TOKEN";
/** The secret that may change stored consumers and usage, and read all that the admin token does. */
export const MANAGE_TOKEN = "GATEHOUSE_MANAGE_TOKEN";

const ENV_REFERENCE = /^\$(?:ENV|env):\/\/([^/]+)(?:\/(.+))?$/;

/** Whether a string of the config stands for a secret that is read at run time. */
export function isSecretReference(value: unknown): value is `$${string}` {
  return typeof value === "string" && /^\$(?:ENV|env|secret):\/\//.test(value);
}

export function parseEnvReference(reference: string): { name: string; field?: string } | undefined {
  const [, name, field] = ENV_REFERENCE.exec(reference) ?? [];
  return name === undefined ? undefined : { name, field };
}

const VAULT_REFERENCE = /^\$secret:\/\/(vault\/[^/]+)\/([^/].*)\/([^/]+)$/;

/** One field of a Vault secret. */
export interface VaultAddress {
  /** The id of an entry of `secrets`, or `MAIN_VAULT`. */
  readonly server: string;
  readonly path: string;
  readonly field: string;
}

/** Stands for the config's top-level `vault`, which has no id. */
export const MAIN_VAULT = "vault";

export function parseVaultReference(reference: string): VaultAddress | undefined {
  const [, server, path = "", field = ""] = VAULT_REFERENCE.exec(reference) ?? [];
  return server === undefined ? undefined : { server, path, field };
}

/** Any of its texts may be an `$ENV://` reference. */
export interface VaultServer {
  readonly uri: string;
  readonly prefix: string;
  readonly token: string;
  readonly namespace?: string;
  readonly timeoutMs: number;
}

/** Undefined if the read fails, or the field is absent or empty. */
export type VaultReader = (address: VaultAddress) => Promise<string | undefined>;

export type OpenVault = (
  server: (id: string) => VaultServer | undefined,
  logError: (message: string, cause: unknown) => void,
) => VaultReader;
