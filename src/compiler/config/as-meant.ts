// YAML guesses the type of a scalar from its looks: the key `0123` becomes the number 123. The schema knows
// better. This walk corrects such guesses, and finds the keys that the schema does not know.
import type { OptionsSchema } from "../../model/options.ts";
import { nearest, type Report } from "../report.ts";
import { isMap, type Key, type Located, originsOf, setMember } from "../source/located.ts";

export interface ShapeContext {
  readonly report: Report;
  readonly plugin: string | undefined;
  label(at: Located): string;
}

export function typesOf(schema: OptionsSchema): readonly string[] {
  return typeof schema.type === "string" ? [schema.type] : (schema.type ?? []);
}

export function readAsMeant(node: Located, schema: OptionsSchema, context: ShapeContext): void {
  const { properties, additionalProperties, items } = schema;
  if (items) for (const item of node.items()) readMember(node, item, items, context);
  for (const [key, member] of node.entries()) {
    const declared = properties && Object.hasOwn(properties, key) ? properties[key] : undefined;
    if (declared?.isSwitch && member.value === null) {
      setMember(node.value as object, key, {});
    } else if (declared && member.value === null && !typesOf(declared).includes("null")) {
      // A key with no value, such as `hosts:`, counts as absent.
      Reflect.deleteProperty(node.value as object, key);
      originsOf(node.value as object).delete(key);
    } else if (declared) readMember(node, member, declared, context);
    else if (isMap(additionalProperties)) readMember(node, member, additionalProperties, context);
    else if (
      properties &&
      additionalProperties === undefined &&
      !schema.patternProperties &&
      !key.startsWith("x-")
    ) {
      reportUnknown(node, member, Object.keys(properties), context);
    }
  }
}

function readMember(parent: Located, member: Located, schema: OptionsSchema, context: ShapeContext): void {
  const { report, label } = context;
  if (typeof schema.refused === "string")
    report.error(member.name, `${label(member)} is not supported`, schema.refused);
  if (typeof schema.ignored === "string")
    report.warn(member.name, `${label(member)} has no effect`, schema.ignored);
  if (typeof member.value === "object") readAsMeant(member, schema, context);
  else setMember(parent.value as object, member.path.at(-1) as Key, scalarAsMeant(member, schema, context));
}

function scalarAsMeant(scalar: Located, schema: OptionsSchema, { report, label }: ShapeContext): unknown {
  const { value, origin } = scalar;
  const types = typesOf(schema);
  const takesNumber = types.includes("number") || types.includes("integer");
  if (typeof value === "string") {
    // Where the only texts allowed are listed, as in `true | false | report`, "true" can only be the flag.
    if (types.includes("string") && (!schema.enum || schema.enum.includes(value))) return value;
    if (takesNumber && /^[-+]?0\d+$/.test(value) && (origin.text !== undefined || origin.isSubstituted)) {
      report.error(scalar, `${label(scalar)} could be decimal or octal`, "write it without the leading zero");
      return Number(value);
    }
    if (!origin.isSubstituted) return value;
    if (takesNumber && /^-?\d+(?:\.\d+)?$/.test(value)) return Number(value);
    return types.includes("boolean") && /^(?:true|false)$/.test(value) ? value === "true" : value;
  }
  const text = origin.text ?? String(value);
  const fitsAsItIs =
    (typeof value === "number" ? takesNumber : types.includes("boolean")) &&
    text.replace(/\.0+$/, "") === String(value);
  return types.includes("string") && !fitsAsItIs ? text : value;
}

function reportUnknown(
  parent: Located,
  member: Located,
  known: readonly string[],
  context: ShapeContext,
): void {
  const key = String(member.path.at(-1));
  const meant = nearest(
    key,
    known.filter((name) => !parent.has(name)),
  );
  const hint = meant && `did you mean \`${meant}\`?`;
  // A key with a space or a colon in it, or an option with nothing after it, may be a value that has slipped.
  const mayBeValue =
    !/^[\w.-]+$/.test(key) || (context.plugin !== undefined && member.value === null && !meant);
  const shown = mayBeValue ? "" : ` \`${key}\``;
  Reflect.deleteProperty(parent.value as object, key);
  if (context.plugin !== undefined) {
    context.report.defect(member.name, `${context.plugin}: unknown attribute${shown}`, hint);
    return;
  }
  context.report.error(member.name, `unknown key${shown}`, hint);
  // Mark the intended key as written, so that it is not also reported as missing.
  if (meant) originsOf(parent.value as object).set(meant, member.origin);
}
