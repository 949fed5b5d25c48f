import { percentDecode } from "../../http/percent.ts";
import { escapeStep } from "../../http/pointer.ts";
import { decodeQuery } from "../../http/query.ts";
import type { Failure, Fault } from "../../model/contract.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { SchemaFault } from "../../model/schema.ts";
import { Aliases } from "../aliases.ts";
import { listFaults } from "../body.ts";
import { parseJsonText } from "../json.ts";
import { MAX_FAULTS } from "../schema/validator.ts";
import { faultsOf, firstValid, type Reading, readScalar, TreeReader } from "./coercion.ts";
import { readForm } from "./forms.ts";
import { defaultStyle, explodesByDefault, type Parameter } from "./operation.ts";
import { type Pairs, SentValues } from "./sent-values.ts";
import { shapeOf } from "./shape.ts";
import { type Decode, isStructured, type Serialization, treesOf, trim } from "./styles.ts";
import { MAX_NESTING, TextTree } from "./text-tree.ts";

/** What came of a parameter: undefined if it was not sent, and text if it was too malformed to read. */
type Outcome = Reading | string | undefined;

const PASSED: Reading = { value: undefined, isValid: true };

export class ParameterCheck {
  readonly #readers: readonly ParameterReader[];
  readonly #headers: readonly string[];
  readonly #aliases: Readonly<Record<"query" | "cookie", Aliases>>;
  #names: ReadonlySet<string> | undefined;

  constructor(parameters: readonly Parameter[]) {
    this.#readers = parameters.map((parameter) => new ParameterReader(parameter, parameters));
    const namesIn = (place: Parameter["in"]): string[] =>
      this.#readers.flatMap((reader) => (reader.parameter.in === place ? reader.keys : []));
    this.#headers = namesIn("header");
    this.#aliases = { query: new Aliases(namesIn("query")), cookie: new Aliases(namesIn("cookie")) };
  }

  /** Those of the query's parameters and of their members, where `a.b` is the member `b` of `a`. */
  get names(): ReadonlySet<string> {
    this.#names ??= new Set(
      this.#readers
        .filter(({ parameter }) => parameter.in.startsWith("query"))
        .flatMap(({ parameter: { name, schema } }) => [...name.split("."), ...schema.names]),
    );
    return this.#names;
  }

  run(exchange: Exchange): Failure | undefined {
    exchange.dropOtherSpellings(this.#headers);
    exchange.checkedBy.push(this);
    const sent = new SentValues(exchange, this.#aliases);
    const messages: string[] = [];
    const faults: Fault[] = [];
    for (const reader of this.#readers) {
      const outcome = reader.read(sent);
      if (typeof outcome === "object" && outcome.isValid) continue;
      const { name, in: place, required } = reader.parameter;
      if (outcome === undefined && !required && place !== "path") continue;
      const where = place === "querystring" ? "query" : place;
      const { message, found } = describe(reader.parameter, where, outcome);
      messages.push(message);
      faults.push(
        ...found.map(
          (fault) => ({ in: where, ...fault, pointer: `/${escapeStep(name)}${fault.pointer}` }) as const,
        ),
      );
    }
    if (messages.length === 0) return undefined;
    return {
      kind: "parameter_validation_failed",
      status: 400,
      message: messages.join("; "),
      faults: faults.slice(0, MAX_FAULTS),
    };
  }
}

function describe(
  { name, schema }: Parameter,
  where: string,
  outcome: Outcome,
): { message: string; found: readonly SchemaFault[] } {
  const only = (keyword: string, message: string): SchemaFault[] => [
    { pointer: "", keyword, message, schemaLocation: "#" },
  ];
  if (outcome === undefined) {
    const message = `Missing required ${where} parameter '${name}'`;
    return { message, found: only("required", message) };
  }
  const found = typeof outcome === "string" ? only("style", outcome) : faultsOf(outcome, schema);
  const unreadable = typeof outcome === "string" ? undefined : outcome.unreadable;
  if (unreadable) return { message: `Failed to parse ${unreadable} for parameter '${name}'`, found };
  return { message: `Parameter '${name}' invalid: ${listFaults(found)}`, found };
}

class ParameterReader {
  readonly parameter: Parameter;
  readonly #how: Serialization;
  readonly #others: readonly Parameter[];

  constructor(parameter: Parameter, all: readonly Parameter[]) {
    const {
      name,
      schema,
      style = defaultStyle(parameter.in),
      explode = explodesByDefault(style),
    } = parameter;
    this.parameter = parameter;
    this.#how = {
      name,
      style,
      explode,
      shape: shapeOf(schema.table, [schema.id]),
      decode: decoderOf(parameter),
    };
    this.#others = all.filter((other) => other !== parameter && other.in === parameter.in);
  }

  /** The names under which it is sent: its own, and those of an exploded object's members. */
  get keys(): string[] {
    const { name, style, explode, shape } = this.#how;
    return explode && (style === "form" || style === "cookie") ? [name, ...shape.names] : [name];
  }

  read(sent: SentValues): Outcome {
    const { in: place, name, source, schema } = this.parameter;
    if (place === "query" || place === "cookie") {
      const outcome = this.#readPairs(place === "query" ? sent.query : sent.cookies);
      const loose = isFine(outcome) && sent.withDeclaredNames(place);
      const fault = loose && this.#readLoose(loose);
      return fault && !isFine(fault) ? fault : outcome;
    }
    const { exchange } = sent;
    if (place === "querystring" && this.#how.style === "form") {
      const fields = [...sent.query].flatMap(([name, raws]) =>
        raws.map((raw) => ({ name, value: decodeQuery(raw) })),
      );
      return fields.length === 0 ? undefined : readForm(fields, schema, {});
    }
    const raw =
      place === "header"
        ? exchange.sentHeader(name)
        : place === "path"
          ? sent.path(source ?? name)
          : exchange.rawQuery || null;
    return raw === null || raw === undefined ? undefined : this.#readOne(raw);
  }

  /** Whatever its style, some servers make an object of `name[key]`. */
  #readLoose(pairs: Pairs): Outcome {
    const outcome = this.#readPairs(pairs);
    if (!isFine(outcome) || this.#how.style === "deepObject") return outcome;
    const tree = new TextTree();
    return this.#gatherDeep(pairs, tree) ?? (tree.members && new TreeReader(0).read(tree, this.#how.shape));
  }

  #readPairs(pairs: Pairs): Outcome {
    const { name, style, explode, shape, decode } = this.#how;
    const sent = pairs.get(name);
    const raws = this.parameter.allowEmptyValue ? sent?.filter((raw) => raw !== "") : sent;
    const isSpread = style !== "json" && (style === "deepObject" || (explode && isStructured(shape)));
    if (!isSpread) {
      if (!raws) return undefined;
      // Upstreams differ on which repeat they take, so each must be valid.
      for (const raw of raws) {
        const outcome = this.#readOne(raw);
        if (typeof outcome === "string" || !outcome.isValid) return outcome;
      }
      return PASSED;
    }

    const tree = new TextTree(raws?.map(decode));
    const malformed =
      style === "deepObject" ? this.#gatherDeep(pairs, tree) : this.#gatherMembers(pairs, tree);
    if (malformed) return malformed;
    if (!tree.members && tree.texts.length === 0) return sent && PASSED;
    const reading = new TreeReader(0).read(tree, shape);
    // A cookie is seldom repeated, so clients join its items with commas whatever `explode` says.
    const joined =
      !reading.isValid &&
      this.parameter.in === "cookie" &&
      raws?.length === 1 &&
      this.#readOne(raws[0] as string);
    return typeof joined === "object" && joined.isValid ? joined : reading;
  }

  /** Takes `name[a][b]`. Returns what is wrong, if anything. */
  #gatherDeep(pairs: Pairs, tree: TextTree): string | undefined {
    const { name, decode } = this.#how;
    for (const [key, raws] of pairs) {
      if (!key.startsWith(`${name}[`) || this.#others.some((other) => other.name === key)) continue;
      for (const raw of raws) {
        const leaf = tree.descend(key.slice(name.length));
        if (!leaf) return `has brackets that are malformed or nest deeper than ${MAX_NESTING}`;
        leaf.texts.push(decode(raw));
      }
    }
    return tree.isContradictory ? "is sent both as a value and with members" : undefined;
  }

  /** Takes the members of an exploded object, which are sent under their own names. */
  #gatherMembers(pairs: Pairs, tree: TextTree): undefined {
    const { name, shape, decode } = this.#how;
    if (!shape.statedTypes.has("object") || (pairs.has(name) && shape.statedTypes.size > 1)) return;
    const { isMap } = shape;
    for (const [key, raws] of pairs) {
      const isEmptyObject = key === name && raws.join() === "";
      if (
        shape.declares(key) ||
        (isMap && !isEmptyObject && !this.#others.some((other) => claims(other, key)))
      ) {
        tree.member(key).texts.push(...raws.map(decode));
      }
    }
    // Its own name then means nothing, unless it is a member's.
    if (tree.members) tree.texts.length = 0;
  }

  #readOne(raw: string): Reading | string {
    const { style, shape, decode } = this.#how;
    if (style === "json") {
      const parsed = parseJsonText(decode(raw));
      return "error" in parsed
        ? `is not JSON: ${parsed.error}`
        : { value: parsed.value, isValid: shape.accepts(parsed.value) };
    }
    if (style !== "label" && style !== "matrix" && !isStructured(shape))
      return readScalar(decode(raw), shape);
    const reader = new TreeReader(0);
    return (
      firstValid(treesOf(raw, this.#how), (tree) => reader.read(tree, shape)) ??
      `is not written in the ${style} style`
    );
  }
}

function isFine(outcome: Outcome): boolean {
  return outcome === undefined || (typeof outcome === "object" && outcome.isValid);
}

/** Whether a key is another parameter's own, or that of one of its members. */
function claims({ name, style, explode, schema }: Parameter, key: string): boolean {
  if (key === name || key.startsWith(`${name}[`)) return true;
  return style === undefined && explode === undefined && shapeOf(schema.table, [schema.id]).declares(key);
}

function decoderOf({ in: place, style }: Parameter): Decode {
  if (place === "header" || style === "cookie") return trim;
  if (place === "cookie") return (raw) => percentDecode(raw.trim().replace(/^"(.*)"$/, "$1"));
  return place === "path" ? percentDecode : decodeQuery;
}
