// The answer that an operation's document promises, for a plugin that gives it in the upstream's place.
import { isJsonMediaType, mediaTypeOf } from "../../http/media-types.ts";
import type { ExampleResponse } from "../../model/build.ts";
import type { NodeId } from "../../model/schema-node.ts";
import { inside, type Site } from "../schema/documents.ts";
import { problemAt } from "../schema/graph.ts";
import { passes } from "../schema/passes.ts";
import { sampleOf } from "../schema/sample.ts";
import { fieldsOf, membersOf } from "./document.ts";
import type { OperationReader } from "./operation-reader.ts";

/** A large API has hundreds of operations, and each sample is in the bundle. */
const SAMPLE_VALUES = 200;

interface WrittenMedia {
  readonly type: string;
  readonly schema: Site;
  readonly examples: readonly Site[];
}

/** Returns undefined if this leaves `reader` with problems. */
export function exampleResponse(
  reader: OperationReader,
  wanted: number | undefined,
): ExampleResponse | undefined {
  const written = membersOf(reader.map(inside(reader.operation.site, "responses")));
  const responses = new Map(written.map(([key, site]) => [key.toUpperCase(), site]));
  const status = wanted ?? usualStatus([...responses.keys()]);
  const response = [`${status}`, `${Math.floor(status / 100)}XX`, "DEFAULT"]
    .map((key) => responses.get(key))
    .find(Boolean);
  const choices = response ? mediaOf(reader, reader.map(response)) : [];
  const media = choices.find(({ type }) => isJsonMediaType(mediaTypeOf(type))) ?? choices[0];
  if (!media) return { status };
  const contentType = media.type.includes("*") ? concrete(media.type) : media.type;
  if (reader.isBinary(media.schema)) return { status, contentType };

  const isJson = isJsonMediaType(mediaTypeOf(contentType));
  const hasSchema = media.schema.value !== undefined && media.schema.value !== null;
  const id = reader.node(media.schema, "response");
  if (reader.problems.length > 0) return undefined;
  // The gateway validates only JSON. Any other body can come only from text.
  const example = isJson
    ? validExample(reader, media.examples, id)
    : media.examples.find(({ value }) => typeof value === "string");
  const found =
    example ?? (hasSchema ? sampleOf(reader.schemas.graph, id, { values: SAMPLE_VALUES }) : undefined);
  if (!found && hasSchema && isJson) {
    reader.complain(media.schema, "no value could be made up that passes this schema: give it an `example`");
    return undefined;
  }
  if (isJson) return { status, contentType, body: JSON.stringify(found ? found.value : {}) };
  if (typeof found?.value === "object") reader.warnings.push(problemAt(media.schema, NEEDS_TEXT));
  return { status, contentType, body: typeof found?.value === "object" ? "" : String(found?.value ?? "") };
}

const NEEDS_TEXT = "only JSON can be made from this schema, so a mock is empty: give it an `example` as text";

/** The lowest success, else what `2XX` or `default` covers, else the lowest of any kind. */
function usualStatus(keys: readonly string[]): number {
  const [lowest = 200] = keys
    .filter((key) => /^[2-5]\d\d$/.test(key))
    .map(Number)
    .sort();
  if (lowest < 300) return lowest;
  return keys.includes("2XX") || (keys.includes("DEFAULT") && lowest >= 400) ? 200 : lowest;
}

function concrete(range: string): string {
  return range.startsWith("text/")
    ? "text/plain"
    : /^(?:\*|application)\//.test(range)
      ? "application/json"
      : "application/octet-stream";
}

function mediaOf(reader: OperationReader, response: Site): WrittenMedia[] {
  const { document, operation } = reader;
  const given = (sites: readonly Site[]): Site[] => sites.filter(({ value }) => value !== undefined);
  if (document.isSwagger) {
    const examples = inside(response, "examples");
    const schema = inside(response, "schema");
    const produces = fieldsOf(operation.site).produces ?? fieldsOf(document.root).produces;
    const types =
      schema.value === undefined ? [] : [[produces ?? []].flat().map(String), "application/json"].flat();
    return [...Object.keys(fieldsOf(examples)), ...(produces ? types.slice(0, -1) : types)].map((type) => ({
      type,
      schema,
      examples: given([inside(examples, type)]),
    }));
  }
  return membersOf(reader.map(inside(response, "content"))).map(([type, written]) => {
    const media = reader.map(written);
    const named = membersOf(inside(media, "examples")).flatMap(([, example]) =>
      ["value", "dataValue", "serializedValue"].map((key) => inside(reader.map(example), key)),
    );
    return { type, schema: inside(media, "schema"), examples: given([inside(media, "example"), ...named]) };
  });
}

/**
 * Finds an example that passes the schema. Many documents write a JSON example as a string, so that is parsed
 * too.
 */
function validExample(
  reader: OperationReader,
  examples: readonly Site[],
  id: NodeId,
): { value: unknown } | undefined {
  for (const example of examples) {
    const { value } = example;
    const readings =
      typeof value === "string" && /^\s*[[{]/.test(value) ? [...parsed(value), value] : [value];
    const index = readings.findIndex((reading) => passes(reader.schemas.graph, id, reading));
    if (index >= 0) return { value: readings[index] };
    reader.warnings.push(problemAt(example, "this example breaks its schema, so a mock does not use it"));
  }
  return undefined;
}

function parsed(text: string): unknown[] {
  try {
    return [JSON.parse(text)];
  } catch {
    return [];
  }
}
