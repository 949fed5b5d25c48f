import type { CompiledGateway } from "../../compiler/compile.ts";
import { isMap, type Located } from "../../compiler/source/located.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";

/** A scalar of the config. */
export interface Leaf {
  readonly at: Located;
  /** Whether its schema, or one around it, says that it is a secret. */
  readonly isWriteOnly: boolean;
}

export function leavesOf(at: Located, schema?: OptionsSchema, isWriteOnly = false): Leaf[] {
  const isInside = isWriteOnly || schema?.writeOnly === true;
  if (typeof at.value !== "object" || at.value === null)
    return at.value === undefined ? [] : [{ at, isWriteOnly: isInside }];
  return [
    ...at.items().flatMap((item) => leavesOf(item, schema?.items, isInside)),
    ...at.entries().flatMap(([key, member]) => leavesOf(member, schemaOfMember(schema, key), isInside)),
  ];
}

export function schemaOfMember(schema: OptionsSchema | undefined, key: string): OptionsSchema | undefined {
  const rest = schema?.additionalProperties;
  return schema?.properties?.[key] ?? (isMap(rest) ? rest : undefined);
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
