import type { CompiledGateway } from "../../compiler/compile.ts";
import type { Catalogue } from "../../compiler/plugins/catalogue.ts";
import type { Located } from "../../compiler/source/located.ts";
import { memberSchema } from "../../compiler/source/secret-options.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";

/** A scalar of the config. */
export interface Leaf {
  readonly at: Located;
  /** Whether its schema, or one around it, says that it is a secret. */
  readonly isWriteOnly: boolean;
}

export function leavesOf(at: Located, schema?: OptionsSchema, catalogue?: Catalogue): Leaf[] {
  if (typeof at.value !== "object" || at.value === null)
    return at.value === undefined ? [] : [{ at, isWriteOnly: schema?.writeOnly === true }];
  return membersOf(at).flatMap(([key, member]) =>
    leavesOf(member, schemaOfMember(schema, key, catalogue), catalogue),
  );
}

/** The items of a list, or the entries of a map. */
export function membersOf(at: Located): [key: string, member: Located][] {
  return [...at.items().map((item, index): [string, Located] => [String(index), item]), ...at.entries()];
}

/** All within a secret is secret. With a catalogue, a plugin that another one runs has its own schema. */
export function schemaOfMember(
  schema: OptionsSchema | undefined,
  key: string,
  catalogue?: Catalogue,
): OptionsSchema | undefined {
  if (!schema) return undefined;
  return memberSchema(schema, key) ?? catalogue?.get(key)?.definition.schema;
}

/** A reference only names a secret, and may be shown. */
export function isHidden({ at: { value, origin }, isWriteOnly }: Leaf): boolean {
  if (origin.isSubstituted) return true;
  return !isSecretReference(value) && (isWriteOnly || origin.value.file.isSecret(origin.value.offset));
}

/** The entries of `plugin_metadata` by plugin. Compiling has taken the `id` out of those in a list. */
export function metadataOf({ model, config }: CompiledGateway): Map<string, Located> {
  const section = config.at("plugin_metadata");
  const written: Located[] = [...section.items(), ...section.entries().map(([, each]) => each)];
  return new Map(
    Object.entries(model.plugins).flatMap(([name, { metadata }]) =>
      written.filter((each) => each.value === metadata).map((each) => [name, each] as const),
    ),
  );
}
