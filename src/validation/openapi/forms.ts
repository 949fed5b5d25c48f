import { isJsonMediaType, mediaTypeOf } from "../../http/media-types.ts";
import { type FormField, withDeclaredNames } from "../form.ts";
import type { CompiledValidator } from "../schema/validator.ts";
import { type Reading, TreeReader } from "./coercion.ts";
import type { Media } from "./operation.ts";
import { type Shape, shapeOf } from "./shape.ts";
import { MAX_NESTING, TextTree } from "./text-tree.ts";

/** Fields, items and bracketed keys together. Each costs far more memory here than a value of JSON does. */
const MAX_VALUES = 50_000;
const MAX_JSON_CHARACTERS = 1_000_000;

/** The fields of a form as the object that its schema describes, or the reason why they make none. */
export function readForm(
  fields: readonly FormField[],
  schema: CompiledValidator,
  media: Media,
): Reading | string {
  const shape = shapeOf(schema.table, [schema.id]);
  const asSent = readFields(fields, shape, media);
  const renamed = typeof asSent === "object" && asSent.isValid && withDeclaredNames(fields, shape.aliases);
  return renamed ? readFields(renamed, shape, media) : asSent;
}

function readFields(fields: readonly FormField[], shape: Shape, media: Media): Reading | string {
  const { delimiters = {}, exploded = [] } = media;
  const root = new TextTree();
  root.members = new Map();
  let count = 0;

  /** Brackets nest only under a name that the schema has, and only if it has not the whole name. */
  const placeOf = (name: string): TextTree | undefined => {
    if (shape.declares(name)) return root.member(name);
    const holder = exploded.find((key) =>
      shape.variants.some((variant) => variant.member(key).declares(name)),
    );
    if (holder !== undefined) return root.member(holder).member(name);
    const bracket = name.indexOf("[");
    if (bracket <= 0 || !shape.declares(name.slice(0, bracket))) return root.member(name);
    count += name.split("[", MAX_NESTING).length - 1;
    return root.member(name.slice(0, bracket)).descend(name.slice(bracket));
  };

  for (const { name, value, isFile = false, contentType = "" } of fields) {
    const tree = placeOf(name);
    if (!tree) return `a field has brackets that are malformed or nest deeper than ${MAX_NESTING}`;
    const delimiter = !isFile && Object.hasOwn(delimiters, name) ? delimiters[name] : undefined;
    const texts = delimiter === undefined ? [value] : value.split(delimiter, MAX_VALUES + 1);
    count += texts.length;
    if (count > MAX_VALUES) return `the form has more than ${MAX_VALUES} values`;
    if (delimiter !== undefined && texts.length % 2 === 0 && isObjectOnly(shape, name)) {
      for (let at = 0; at < texts.length; at += 2)
        tree.member(texts[at] as string).texts.push(texts[at + 1] as string);
    } else for (const text of texts) tree.texts.push(text);
    tree.isFile ||= isFile;
    tree.isJson ||= isJsonMediaType(mediaTypeOf(contentType));
  }
  if (root.isContradictory) return "a field is sent both as a value and with members";

  const reader = new TreeReader(MAX_JSON_CHARACTERS);
  const reading = reader.read(root, shape);
  const isCutShort = !reading.isValid && reader.jsonAllowance < 0;
  return isCutShort ? `the fields hold more than ${MAX_JSON_CHARACTERS} characters of JSON` : reading;
}

/** Without `explode`, such a field has its keys and values in turn. */
function isObjectOnly({ variants }: Shape, name: string): boolean {
  return variants.every((variant) => {
    const { statedTypes } = variant.member(name);
    return statedTypes.size === 1 && statedTypes.has("object");
  });
}
