// Decides which options are secret. A schema marks them with `writeOnly`, and all code that hides secrets
// asks here.
import type { OptionsSchema } from "../../model/options.ts";
import type { AnyPlugin } from "../../model/plugin.ts";
import { nearest } from "../report.ts";
import { isMap } from "./located.ts";

const SECRET: OptionsSchema = { writeOnly: true };

/** The schema of a map's entry or a list's item. Everything inside a secret is secret too. */
export function memberSchema(schema: OptionsSchema, key: string): OptionsSchema | undefined {
  if (schema.writeOnly) return SECRET;
  const { properties = {}, items, additionalProperties: rest } = schema;
  if (Object.hasOwn(properties, key)) return properties[key];
  if (items && /^\d+$/.test(key)) return items;
  return isMap(rest) ? rest : undefined;
}

/**
 * Like `memberSchema`, for a key that may be misspelt. An unknown key beside a secret option is treated as
 * secret.
 */
export function likelySchema(schema: OptionsSchema, key: string): OptionsSchema | undefined {
  const { properties = {} } = schema;
  const declared = memberSchema(schema, key);
  if (declared || key === "_meta" || key.startsWith("x-")) return declared;
  if (Object.values(properties).some((each) => each.writeOnly)) return SECRET;
  const meant = nearest(key, Object.keys(properties));
  return meant === undefined ? undefined : properties[meant];
}

/** A plugin's options, credentials and metadata as one schema, for text that is not yet known to be either. */
export function anyOptionsOf({ schema, consumerSchema, metadataSchema }: AnyPlugin): OptionsSchema {
  const all = [schema, metadataSchema, consumerSchema].flatMap((each) =>
    Object.entries(each?.properties ?? {}),
  );
  const secrets = all.filter(([, each]) => secretNamesIn({ properties: { each } }).length > 0);
  return { ...schema, properties: Object.fromEntries([...all, ...secrets]) };
}

/** The names of the secret options, at any depth. */
export function secretNamesIn({
  properties = {},
  items,
  additionalProperties: rest,
}: OptionsSchema): string[] {
  return [
    ...Object.entries(properties).flatMap(([name, each]) =>
      each.writeOnly || each.items?.writeOnly ? [name] : secretNamesIn(each),
    ),
    ...[items, rest].flatMap((each) => (isMap(each) ? secretNamesIn(each) : [])),
  ];
}
