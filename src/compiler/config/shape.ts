// Holds a part of the config to a JSON Schema. What breaks the schema is reported and taken out, so that
// the later steps can trust the types and still find the other faults.
import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import { stepsOfPointer } from "../../http/pointer.ts";
import type { OptionsSchema } from "../../model/options.ts";
import { isSecretReference } from "../../model/secret.ts";
import { didYouMean, type Report } from "../report.ts";
import type { Key, Located } from "../source/located.ts";
import { readAsMeant, type ShapeContext, typesOf } from "./as-meant.ts";

const ajv = new Ajv({
  allErrors: true,
  verbose: true,
  useDefaults: true,
  strict: false,
  meta: false,
  validateSchema: false,
  validateFormats: false,
  addUsedSchema: false,
  ownProperties: true,
  code: { optimize: false },
});

const KINDS: Readonly<Record<string, string>> = {
  string: "text",
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  array: "a list",
  object: "a map",
};
const BOUNDS: Readonly<Record<string, string>> = {
  ">=": "at least",
  ">": "above",
  "<=": "at most",
  "<": "below",
};
const IN_CHOICE = /\/(?:anyOf|oneOf)\/\d/;
/** These keywords cannot be checked on a secret reference, whose value is not known until run time. */
const OF_TEXT = new Set(["pattern", "minLength", "maxLength"]);

/** Throws if the schema itself is broken. */
export function compileShape(schema: OptionsSchema): ValidateFunction {
  return ajv.compile(schema);
}

/**
 * Fills in defaults, and returns whether the value had no fault. `plugin` names the plugin that the options
 * are for.
 */
export function checkShape(node: Located, schema: OptionsSchema, report: Report, plugin?: string): boolean {
  const context: ShapeContext = {
    report,
    plugin,
    label: (at) => labelOf(at.path.slice(node.path.length), plugin),
  };
  readAsMeant(node, schema, context);
  const validate = compileShape(schema);
  validate(node.value);
  const errors = (validate.errors ?? []).filter(
    (error) =>
      !IN_CHOICE.test(error.schemaPath) &&
      error.keyword !== "if" &&
      error.keyword !== "propertyNames" &&
      !(OF_TEXT.has(error.keyword) && isSecretReference(error.data)),
  );
  const paths = errors.map(pathOf);
  for (const [index, error] of errors.entries()) describe(error, node.follow(paths[index] ?? []), context);
  for (const path of paths) takeOut(node, path);
  // Taking out a wrong value may leave an object without a required key. That object is taken out too.
  if (errors.length > 0 && !validate(node.value)) {
    for (const error of validate.errors ?? [])
      if (error.keyword === "required" && !IN_CHOICE.test(error.schemaPath)) takeOut(node, pathOf(error));
  }
  return errors.length === 0;
}

/** How a message names an option: by its path within a plugin, and elsewhere by its own key. */
export function labelOf(path: readonly Key[], plugin?: string): string {
  const start = plugin === undefined ? path.findLastIndex((key) => typeof key === "string") : 0;
  const name = path
    .slice(start)
    .map((key, index) => (typeof key === "number" ? `[${key}]` : index === 0 ? key : `.${key}`))
    .join("");
  if (plugin === undefined) return name === "" ? "the config" : `\`${name}\``;
  return name === "" ? plugin : `${plugin}: \`${name}\``;
}

function describe(error: ErrorObject, at: Located, { report, label }: ShapeContext): void {
  const { keyword, params, propertyName } = error;
  const schema = error.parentSchema as OptionsSchema;
  const say = (text: string, hint?: string): void => report.error(at, `${label(at)} ${text}`, hint);
  if (propertyName !== undefined) {
    const key = at.at(propertyName).name;
    report.error(key, `${label(at)} has a key that is not ${schema.expected ?? "allowed"}`);
  } else if (keyword === "required") {
    if (!at.has(params.missingProperty))
      report.error(at.name, `${label(at)} needs \`${params.missingProperty}\``);
  } else if (keyword === "additionalProperties") {
    report.error(
      at.at(params.additionalProperty).name,
      `${label(at)} has no \`${params.additionalProperty}\``,
    );
  } else if (keyword === "type") {
    const kinds = typesOf(schema).flatMap((type) => KINDS[type] ?? []);
    say(`must be ${kinds.join(" or ")}`, mendOfType(at, schema));
  } else if (keyword === "enum") {
    const choices: string[] = params.allowedValues.map(String);
    const { file, offset } = at.origin.value;
    const mayShow = typeof at.value !== "object" && !at.origin.isSubstituted && !file.isSecret(offset);
    say(
      `must be one of ${choices.join(", ")}${mayShow ? `, not \`${at.value}\`` : ""}`,
      typeof at.value === "object" ? undefined : didYouMean(`${at.value}`, choices),
    );
  } else if (params.comparison) {
    say(`must be ${BOUNDS[params.comparison]} ${params.limit}`);
  } else if (keyword.startsWith("min") && params.limit === 1) {
    say("must not be empty");
  } else {
    say(schema.expected ? `must be ${schema.expected}` : (error.message ?? "is wrong").replace("NOT", "not"));
  }
}

function mendOfType({ value, origin }: Located, schema: OptionsSchema): string | undefined {
  const types = typesOf(schema);
  if (typeof value !== "string") return types.includes("array") ? "write it as a list: [ … ]" : undefined;
  if (types.includes("boolean") && /^(?:yes|on|y|true)$/i.test(value)) return "write true, without quotes";
  if (types.includes("boolean") && /^(?:no|off|n|false)$/i.test(value)) return "write false, without quotes";
  if (types.includes("array")) return "write it as a list: [ … ]";
  const isQuotedNumber = value.trim() !== "" && Number.isFinite(Number(value)) && origin.text === undefined;
  return isQuotedNumber ? "write it without quotes" : undefined;
}

function takeOut(root: Located, path: readonly string[]): void {
  const key = path.at(-1);
  const container = root.follow(path.slice(0, -1)).value;
  if (key !== undefined && typeof container === "object" && container !== null)
    Reflect.deleteProperty(container, key);
}

function pathOf({ instancePath }: ErrorObject): string[] {
  return stepsOfPointer(instancePath);
}
