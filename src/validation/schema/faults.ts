// The wording of faults. A message may quote the schema, but never the value.
import { escapeStep } from "../../http/pointer.ts";
import type { SchemaFault } from "../../model/schema.ts";
import type { SchemaNode } from "../../model/schema-node.ts";

/** A place in a value, and the way through the schema that led to it. */
export interface Place {
  readonly value: unknown;
  readonly pointer: string;
  readonly location: string;
  /** The last keyword on that way, which takes the blame for a `false` schema. */
  readonly via: string;
}

/** The faults that `keyword` of `node` stands for, given that it failed. */
export function faultsFor(node: SchemaNode, keyword: string, place: Place): SchemaFault[] {
  const { pointer, location, via } = place;
  if (keyword === "never") {
    const message = via.endsWith("Properties") ? "is not an allowed property" : "is not allowed";
    return [{ pointer, keyword: via, message, schemaLocation: location }];
  }
  const schemaLocation = `${location}/${keyword}`;
  const has = (name: string): boolean => Object.hasOwn(place.value as object, name);
  const missing = (names: readonly string[], reason: string): SchemaFault[] =>
    names
      .filter((name) => !has(name))
      .map((name) => ({
        pointer: `${pointer}/${escapeStep(name)}`,
        keyword,
        message: `property "${name}" is required${reason}`,
        schemaLocation,
      }));
  if (keyword === "required") return missing(node.required ?? [], "");
  if (keyword === "dependentRequired") {
    return Object.entries(node.dependentRequired ?? {}).flatMap(([name, names]) =>
      has(name) ? missing(names, ` when "${name}" is present`) : [],
    );
  }
  return [{ pointer, keyword, message: messageFor(node, keyword), schemaLocation }];
}

function messageFor(node: SchemaNode, keyword: string): string {
  const rule = node[keyword as keyof SchemaNode];
  const bound = keyword.startsWith("min") ? "at least" : "at most";
  const counted = (one: string, many: string): string => `${bound} ${rule} ${rule === 1 ? one : many}`;
  switch (keyword) {
    case "type":
      return `must be of type ${node.type?.join(" or ")}`;
    case "const":
      return "does not equal the const value";
    case "enum":
      return "matches none of the enum values";
    case "pattern":
      return `failed to match pattern "${node.writtenPattern ?? rule}"`;
    case "format":
      return `must have the format "${rule}"`;
    case "minimum":
    case "maximum":
      return `must be ${bound} ${rule}`;
    case "exclusiveMinimum":
      return `must be greater than ${rule}`;
    case "exclusiveMaximum":
      return `must be less than ${rule}`;
    case "multipleOf":
      return `must be a multiple of ${rule}`;
    case "minLength":
    case "maxLength":
      return `must have ${counted("character", "characters")}`;
    case "minItems":
    case "maxItems":
      return `must have ${counted("item", "items")}`;
    case "minProperties":
    case "maxProperties":
      return `must have ${counted("property", "properties")}`;
    case "minContains":
    case "maxContains":
      return `must have ${counted("item that matches", "items that match")} the contains schema`;
    case "contains":
      return "must have an item that matches the contains schema";
    case "uniqueItems":
      return "must not have duplicate items";
    case "propertyNames":
      return "is not an allowed property name";
    case "anyOf":
      return "must match at least one of the anyOf schemas";
    case "oneOf":
      return "must match exactly one of the oneOf schemas";
    default:
      return `must not match the "${keyword}" schema`;
  }
}
