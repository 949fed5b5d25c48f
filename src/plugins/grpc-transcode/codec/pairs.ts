import type { DescMessage } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import type { FormField } from "../../../sdk/body.ts";
import { EncodeFault } from "./encode-fault.ts";
import { MAX_DEPTH } from "./types.ts";

type Fields = Record<string, unknown>;

/**
 * Shapes the pairs of a query or a form like the JSON of a message, with text for each value.
 * `address.city` names a field of a nested message, and `labels.env` an entry of a map.
 */
export function fieldsFromPairs(type: DescMessage, pairs: readonly FormField[]): Fields {
  const fields: Fields = Object.create(null);
  for (const { name, value } of pairs) {
    const target = locate(type, name);
    if (target) place(fields, target, value);
  }
  return fields;
}

interface Target {
  readonly path: readonly string[];
  readonly isList: boolean;
}

function locate(type: DescMessage, name: string, above: readonly string[] = []): Target | undefined {
  const dot = name.indexOf(".");
  const first = dot < 0 ? name : name.slice(0, dot);
  const field = type.fields.find((candidate) => candidate.name === first || candidate.jsonName === first);
  if (!field) return undefined;
  const path = [...above, first];
  if (path.length > MAX_DEPTH) throw new EncodeFault(path, `is nested more than ${MAX_DEPTH} deep`);
  if (dot < 0) return { path, isList: field.fieldKind === "list" };
  const rest = name.slice(dot + 1);
  if (field.fieldKind === "map") return { path: [...path, rest], isList: false };
  const hasFields = field.fieldKind === "message" && !hasCustomJsonRepresentation(field.message);
  return hasFields ? locate(field.message, rest, path) : undefined;
}

function place(fields: Fields, { path, isList }: Target, text: string): void {
  let holder = fields;
  for (const [depth, key] of path.entries()) {
    const present = holder[key];
    if (depth < path.length - 1 && typeof present !== "string") {
      holder[key] ??= Object.create(null);
      holder = holder[key] as Fields;
    } else if (present === undefined) {
      holder[key] = isList ? [text] : text;
    } else if (Array.isArray(present)) {
      present.push(text);
    } else {
      // Refuse a repeat: the value that we pick might not be the one that an earlier check saw.
      throw new EncodeFault(path.slice(0, depth + 1), "is given more than once");
    }
  }
}
