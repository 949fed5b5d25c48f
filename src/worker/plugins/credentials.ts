import type { Credential } from "../../model/plugin.ts";
import { SecretMap } from "./secret-map.ts";
import { referencesIn, type Secrets } from "./secrets.ts";

type Options = Readonly<Record<string, unknown>>;

/** How often the values that are in Vault are looked at again. The reads themselves are kept much longer. */
const REINDEX_MS = 1000;

/** One plugin's credentials by the value of one of their options. */
export class CredentialIndex {
  readonly #field: string;
  readonly #secrets: Secrets;
  readonly #local: SecretMap<Credential<Options>>;
  /** The credentials that keep this option in Vault. */
  readonly #remote: readonly Credential<Options>[];
  /** For each credential that has been used, the options that hold a reference. */
  readonly #referring = new Map<Credential<Options>, readonly string[]>();
  #fetched: { readonly index: SecretMap<Credential<Options>>; readonly at: number } | undefined;

  constructor(all: readonly Credential<unknown>[], field: string, secrets: Secrets) {
    const credentials = all as readonly Credential<Options>[];
    const isRemote = ({ options }: Credential<Options>): boolean =>
      String(options[field]).startsWith("$secret://");
    this.#field = field;
    this.#secrets = secrets;
    this.#remote = credentials.filter(isRemote);
    this.#local = this.#index(credentials.filter((each) => !isRemote(each)));
  }

  async find(value: string, unneeded: readonly string[] = []): Promise<readonly Credential<unknown>[]> {
    let matches = this.#local.get(value);
    if (!matches && this.#remote.length > 0) matches = (await this.#remoteIndex()).get(value);
    // `check` cannot see that two references hold one value. Such a value names nobody.
    if (!matches || matches.some((each) => each.consumer.username !== matches[0]?.consumer.username))
      return [];

    const found: Credential<unknown>[] = [];
    for (const match of matches) {
      if (this.#referringFields(match).every((field) => unneeded.includes(field))) {
        found.push(match);
        continue;
      }
      const needed = Object.entries(match.options).filter(([key]) => !unneeded.includes(key));
      const resolved = await this.#secrets.read(Object.fromEntries(needed));
      if (resolved) found.push({ ...match, options: { ...match.options, ...resolved } });
    }
    return found;
  }

  #referringFields(credential: Credential<Options>): readonly string[] {
    let fields = this.#referring.get(credential);
    if (!fields) {
      const { options } = credential;
      fields = Object.keys(options).filter((field) => referencesIn(options[field]).length > 0);
      this.#referring.set(credential, fields);
    }
    return fields;
  }

  async #remoteIndex(): Promise<SecretMap<Credential<Options>>> {
    if (!this.#fetched || Date.now() - this.#fetched.at >= REINDEX_MS) {
      await this.#secrets.fetch(this.#remote.map(({ options }) => String(options[this.#field])));
      this.#fetched = { index: this.#index(this.#remote), at: Date.now() };
    }
    return this.#fetched.index;
  }

  #index(credentials: readonly Credential<Options>[]): SecretMap<Credential<Options>> {
    const index = new SecretMap<Credential<Options>>();
    for (const credential of credentials) {
      const value = this.#secrets.resolve(credential.options[this.#field]);
      if (typeof value === "string") index.add(value, credential);
    }
    return index;
  }
}
