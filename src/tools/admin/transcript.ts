// Translates between the values of the Admin API and those of the config. In a request, `${{NAME}}` is only
// text. A masked secret or a variable that an answer showed may be sent back, and then leaves the config
// unchanged.
import { CONFIG } from "../../compiler/config/schema.ts";
import type { Catalogue } from "../../compiler/plugins/catalogue.ts";
import { isMap } from "../../compiler/source/located.ts";
import { SECRET_KEY } from "../../compiler/source/secret-ranges.ts";
import { escapeReferences, hasHiddenBraces, unescapeReferences } from "../../compiler/source/substitution.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";
import { holdsCredential } from "../inspect/credentials.ts";
import { schemaOfMember } from "../inspect/options.ts";
import { type Kind, METADATA, SECRET } from "./kinds.ts";
import { Refusal } from "./refusal.ts";
import { type Fields, fieldsOf, memberOf } from "./values.ts";

const MASK = "******";

/** Options that say where a store is, like `redis_host`. Their values never reach a response. */
const SERVER_OPTION = /_(?:host|nodes|username)$/;

type Path = readonly string[];

/** Stores a secret, and returns the reference to it. */
type Keep = (secret: string, path: Path, old: unknown) => string;

export class Transcript {
  readonly #kind: Kind;
  readonly #id: string;
  readonly #catalogue: Catalogue;

  constructor(kind: Kind, id: string, catalogue: Catalogue) {
    this.#kind = kind;
    this.#id = id;
    this.#catalogue = catalogue;
  }

  shown(written: Fields): Fields {
    return this.#show(written, []) as Fields;
  }

  written(given: Fields, old: Fields | undefined, keep: Keep): Fields {
    const write = (value: unknown, before: unknown, path: Path): unknown => {
      if (Array.isArray(value))
        return value.map((item, index) => write(item, memberOf(before, index), [...path, `${index}`]));
      if (!isMap(value)) return this.#writeScalar(value, before, path, keep);
      const keys = new Map(
        Object.keys(isMap(before) ? before : {}).map((key) => [unescapeReferences(key), key]),
      );
      return fieldsOf(
        Object.entries(value).map(([name, member]) => {
          const key = keys.get(name) ?? literal(name);
          return [key, write(member, memberOf(before, key), [...path, key])];
        }),
      );
    };
    return write(given, old, []) as Fields;
  }

  #show(value: unknown, path: Path): unknown {
    if (this.#looksSecret(value, path) && !isSecretReference(value)) return MASK;
    if (Array.isArray(value)) return value.map((item, index) => this.#show(item, [...path, `${index}`]));
    if (isMap(value))
      return fieldsOf(
        Object.entries(value).map(([key, member]) => [
          unescapeReferences(key),
          this.#show(member, [...path, key]),
        ]),
      );
    return typeof value === "string" ? unescapeReferences(value) : value;
  }

  #writeScalar(value: unknown, old: unknown, path: Path, keep: Keep): unknown {
    if (value === this.#show(old, path)) return old;
    const refuse = (why: string): never => {
      throw new Refusal(400, `\`${path.join(".")}\` ${why}`);
    };
    if (value === MASK && this.#looksSecret(value, path))
      refuse("holds the mask of a secret, not the secret");
    const isSecret = this.#isSecret(path);
    if (isSecretReference(value)) {
      // Anywhere else, a plugin could be made to put the server's secrets in a response.
      if (!isSecret && !this.#credentialSchema(path) && !this.#isOfServer(path))
        refuse("is not a secret, so only an edit of the config may refer to one there");
    } else if (isSecret && isText(value)) {
      return keep(String(value), path, old);
    }
    return typeof value === "string" ? literal(value) : value;
  }

  #looksSecret(value: unknown, path: Path): boolean {
    if (!isText(value)) return Array.isArray(value) && holdsCredential(path, value);
    const name = path.findLast((key) => !/^\d+$/.test(key)) ?? "";
    const isTelling = holdsCredential(path, value) || (typeof value === "string" && SECRET_KEY.test(name));
    return isTelling || this.#isSecret(path) || this.#isMisspeltCredential(path);
  }

  #isSecret(path: Path): boolean {
    return this.#schemaAt(path)?.writeOnly === true;
  }

  /** A person may have saved the file with `kye` for `key`, or `key_auth` for `key-auth`. */
  #isMisspeltCredential(path: Path): boolean {
    const [field, plugin = "", option] = path;
    if (this.#kind.section !== "consumers" || field !== "plugins" || option === "_meta") return false;
    return !this.#catalogue.has(plugin) || (!!this.#credentialSchema(path) && !this.#schemaAt(path));
  }

  #schemaAt(path: Path): OptionsSchema | undefined {
    const follow = (root: OptionsSchema | undefined, keys: Path): OptionsSchema | undefined =>
      keys.reduce((schema, key) => schemaOfMember(schema, key, this.#catalogue), root);
    if (this.#kind === METADATA)
      return follow(this.#catalogue.get(this.#id)?.definition.metadataSchema, path);
    const [field, plugin = "", ...rest] = path;
    if (field !== "plugins") return follow(CONFIG, [this.#kind.section, "0", ...path]);
    return follow(this.#credentialSchema(path) ?? this.#catalogue.get(plugin)?.definition.schema, rest);
  }

  #isOfServer([field, , option = ""]: Path): boolean {
    return this.#kind === SECRET || (field === "plugins" && SERVER_OPTION.test(option));
  }

  #credentialSchema([field, plugin = ""]: Path): OptionsSchema | undefined {
    const isOfConsumer = this.#kind.section === "consumers" && field === "plugins";
    return isOfConsumer ? this.#catalogue.get(plugin)?.definition.consumerSchema : undefined;
  }
}

/** A key may be sent as a number. */
function isText(value: unknown): boolean {
  return (typeof value === "string" && value !== "") || typeof value === "number";
}

function literal(text: string): string {
  if (hasHiddenBraces(text))
    throw new Refusal(400, "invalid request body: U+FDD0 and U+FDD1 are not characters");
  return escapeReferences(text);
}
