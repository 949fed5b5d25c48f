import type { Env } from "../../model/exchange.ts";
import { isSecretReference, parseEnvReference } from "../../model/secret.ts";

/** Reads the secrets that the config refers to. */
export class Secrets {
  readonly #env: Env;
  readonly #revealed = new Set<string>();

  constructor(env: Env) {
    this.#env = env;
  }

  /** A copy with its references resolved, or undefined if one of them is unset or empty. */
  resolve<Value>(value: Value): Value | undefined {
    let isComplete = true;
    const resolved = replaceReferences(value, (reference) => {
      const secret = this.#read(reference);
      if (secret) this.#revealed.add(secret);
      else isComplete = false;
      return secret;
    });
    return isComplete ? (resolved as Value) : undefined;
  }

  /** Text of unknown origin, such as an error's message, without any secret that has been read. */
  redact(text: string): string {
    let redacted = text;
    for (const secret of this.#revealed) redacted = redacted.replaceAll(secret, "***");
    return redacted;
  }

  #read(reference: string): string | undefined {
    const { name = "", field } = parseEnvReference(reference) ?? {};
    const value = field === undefined ? this.#env[name] : fieldOf(this.#env[name], field);
    return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
  }
}

function fieldOf(variable: unknown, field: string): unknown {
  try {
    return (typeof variable === "string" ? JSON.parse(variable) : variable)[field];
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
  if (typeof value !== "object" || value === null || value.constructor !== Object) return value;
  const before = Object.values(value);
  const after = replaceReferences(before, read) as unknown[];
  return after === before
    ? value
    : Object.fromEntries(Object.keys(value).map((key, index) => [key, after[index]]));
}
