import type { Credential } from "../../model/plugin.ts";
import { SecretMap } from "./secret-map.ts";
import type { Secrets } from "./secrets.ts";

type AnyCredential = Credential<Readonly<Record<string, unknown>>>;

/** One plugin's credentials by the value of one of their options. */
export class CredentialIndex {
  readonly #secrets: Secrets;
  readonly #byValue = new SecretMap<AnyCredential>();

  constructor(credentials: readonly Credential<unknown>[], field: string, secrets: Secrets) {
    this.#secrets = secrets;
    for (const credential of credentials as readonly AnyCredential[]) {
      const value = secrets.resolve(credential.options[field]);
      if (typeof value === "string") this.#byValue.add(value, credential);
    }
  }

  async find(value: string): Promise<readonly Credential<unknown>[]> {
    const matches = this.#byValue.get(value) ?? [];
    // `check` cannot see that two references hold one value. Such a value names nobody.
    if (matches.some((each) => each.consumer !== matches[0]?.consumer)) return [];
    return matches.flatMap((match) => {
      const options = this.#secrets.resolve(match.options);
      return options ? { ...match, options } : [];
    });
  }
}
