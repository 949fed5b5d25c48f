import type { Located } from "../../compiler/source/located.ts";
import { parseVaultReference } from "../../model/secret.ts";
import { replaceReferences } from "../../worker/plugins/secrets.ts";
import { vaultStandIn } from "../../worker/trace/vault.ts";
import { valuesByReference } from "../dev-vars.ts";
import { InputError } from "../input-error.ts";
import { leavesOf } from "../inspect/options.ts";

const REFERENCE = /\$ENV:\/\/\w+(?:\/\w+)?/g;

/** The `$ENV://` references in a test file. */
export function referencesIn(file: Located): string[] {
  return leavesOf(file).flatMap(({ at }) => String(at.value).match(REFERENCE) ?? []);
}

/** What the references of a config and of its tests stand for in one run. */
export class TestSecrets {
  readonly #values: ReadonlyMap<string, string>;
  readonly #isSandboxed: boolean;

  constructor(variables: Readonly<Record<string, string>>, isSandboxed: boolean) {
    this.#values = valuesByReference(variables);
    this.#isSandboxed = isSandboxed;
  }

  /** A test's text with its references filled in. */
  fill(text: string): string {
    return text.replace(REFERENCE, (reference) => {
      const value = this.#values.get(reference);
      if (!value) throw new InputError(`${reference} is not set`);
      if (/[^\P{Cc}\t]/u.test(value)) throw new InputError(`${reference} is not one line of text`);
      return value;
    });
  }

  /** A part of the model with its references resolved. One that has no value here becomes undefined. */
  resolve(value: unknown): unknown {
    return replaceReferences(value, (reference) => {
      if (parseVaultReference(reference)) return this.#isSandboxed ? vaultStandIn(reference) : undefined;
      return this.#values.get(reference.replace("$env:", "$ENV:")) || undefined;
    });
  }
}
