import type { Env } from "../../model/exchange.ts";
import type { GatewayModel } from "../../model/gateway.ts";
import type { Gateway } from "../../model/plugin.ts";
import {
  isSecretReference,
  parseEnvReference,
  parseVaultReference,
  type VaultAddress,
  type VaultReader,
} from "../../model/secret.ts";

/** Reads the secrets that the config refers to. */
export class Secrets {
  readonly #env: Env;
  readonly #vault: VaultReader | undefined;
  /** What Vault last said of each reference. */
  readonly #fetched = new Map<string, string | undefined>();
  readonly #inEnv = new Map<string, string>();
  readonly #revealed = new Set<string>();

  constructor(env: Env, vault: GatewayModel["vault"], logError: Gateway["logError"]) {
    this.#env = env;
    this.#vault = vault?.open((id) => this.resolve(vault.servers[id]), logError);
  }

  /** A copy with its references resolved, or undefined if one of them is unset or empty. */
  async read<Value>(value: Value): Promise<Value | undefined> {
    if (this.#vault) await this.fetch(referencesIn(value));
    return this.resolve(value);
  }

  /** The same without waiting: a reference to Vault has the value of its last `fetch`. */
  resolve<Value>(value: Value): Value | undefined {
    let isComplete = true;
    const resolved = replaceReferences(value, (reference) => {
      const secret = this.#fetched.get(reference) ?? this.#fromEnv(reference);
      if (secret === undefined) isComplete = false;
      return secret;
    });
    return isComplete ? (resolved as Value) : undefined;
  }

  /** Brings the references to Vault among these up to date, and gives their values. */
  fetch(references: readonly string[]): Promise<(string | undefined)[]> {
    return Promise.all(
      references.map(async (reference) => {
        const address = parseVaultReference(reference);
        const secret = address && (await this.readVault(address));
        if (address) this.#fetched.set(reference, secret);
        return secret;
      }),
    );
  }

  async readVault(address: VaultAddress): Promise<string | undefined> {
    return this.#noted(await this.#vault?.(address));
  }

  /** Text of unknown origin, such as an error's message, without any secret that has been read. */
  redact(text: string): string {
    let redacted = text;
    // The longest first, or a secret that starts with another would be left in part.
    for (const secret of [...this.#revealed].sort((a, b) => b.length - a.length))
      redacted = redacted.replaceAll(secret, "***");
    return redacted;
  }

  #fromEnv(reference: string): string | undefined {
    const known = this.#inEnv.get(reference);
    if (known !== undefined) return known;
    const { name = "", field } = parseEnvReference(reference) ?? {};
    const secret = secretText(field === undefined ? this.#env[name] : fieldOf(this.#env[name], field));
    if (secret !== undefined) this.#inEnv.set(reference, secret);
    return this.#noted(secret);
  }

  #noted(secret: string | undefined): string | undefined {
    if (secret !== undefined) this.#revealed.add(secret);
    return secret;
  }
}

/** Undefined for what cannot be a secret, which includes empty text. */
export function secretText(value: unknown): string | undefined {
  return (typeof value === "string" && value !== "") || typeof value === "number" ? String(value) : undefined;
}

export function referencesIn(value: unknown): string[] {
  const references: string[] = [];
  replaceReferences(value, (reference) => {
    references.push(reference);
    return reference;
  });
  return references;
}

function fieldOf(variable: unknown, field: string): unknown {
  try {
    const fields = typeof variable === "string" ? JSON.parse(variable) : variable;
    // The `length` of a text or a list is no secret.
    return Object.prototype.propertyIsEnumerable.call(fields, field) ? fields[field] : undefined;
  } catch {
    return undefined;
  }
}

/** Copies only what has a reference in it, so that compiled schemas and regexes stay themselves. */
export function replaceReferences(value: unknown, read: (reference: string) => string | undefined): unknown {
  if (isSecretReference(value)) return read(value);
  if (Array.isArray(value)) {
    const items = value.map((item) => replaceReferences(item, read));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype)
    return value;
  const before = Object.values(value);
  const after = replaceReferences(before, read) as unknown[];
  return after === before
    ? value
    : Object.fromEntries(Object.keys(value).map((key, index) => [key, after[index]]));
}
