// Runs @cfworker/json-schema on the table, under a budget, and turns its errors into faults.
import { format, type OutputUnit, type Schema, validate } from "@cfworker/json-schema";
import { escapeStep, stepsOfPointer } from "../../http/pointer.ts";
import type { SchemaFault } from "../../model/schema.ts";
import {
  APPLICATORS,
  IN_PLACE,
  INTEGER_FORMATS,
  mapSubschemas,
  type NodeId,
  type SchemaNode,
} from "../../model/schema-node.ts";
import { faultsFor, type Place } from "./faults.ts";
import type { SchemaTable } from "./table.ts";

/** Its `uniqueItems` compares every pair. */
const UNIQUE_ITEMS_COST = 50;
/** Errors within these are not faults: only the keyword as a whole fails. */
const ALTERNATIVES = new Set(["anyOf", "oneOf", "contains", "propertyNames"]);

const RULES =
  `never type const enum format minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength
  maxLength pattern minItems maxItems uniqueItems required minProperties maxProperties`.split(/\s+/);
/** The library reads every keyword on each visit, which is far quicker if all schemas have the same shape. */
const BLANK = Object.fromEntries([...RULES, ...APPLICATORS].map((keyword) => [keyword, undefined]));

/** How many more schemas the library may visit. */
export interface Budget {
  visits: number;
}

let budget: Budget = { visits: 0 };

/** A schema as the library takes it. Subschemas are linked directly, so it resolves no references. */
class Linked {
  [keyword: string]: unknown;
  readonly source: SchemaNode;
  /** The keyword of `source` that the `not` of this schema stands in for. */
  readonly standsFor: string | undefined;
  /** The library would run the pattern with the engine's own, backtracking regex. */
  isOffLimits = false;

  constructor(source: SchemaNode, standsFor?: string) {
    this.source = source;
    this.standsFor = standsFor;
    Object.assign(this, BLANK);
  }

  /** The library reads this keyword once on each visit, which is how visits are counted. */
  get $recursiveRef(): undefined {
    if (this.isOffLimits) throw new RangeError("the pattern needs an automaton");
    budget.visits -= this.source.uniqueItems ? UNIQUE_ITEMS_COST : 1;
    if (budget.visits < 0) throw new RangeError("the budget is spent");
    return undefined;
  }
}

export class Interpreter {
  readonly #table: SchemaTable;
  readonly #linked = new Map<NodeId, Linked>();
  readonly #ownRules = new Map<NodeId, Linked>();

  constructor(table: SchemaTable) {
    this.#table = table;
    for (const [name, test] of Object.entries(table.formats)) format[`gatehouse:${name}`] = test;
  }

  /** The library's verdict, as faults. Undefined if it cannot finish, or cannot say which part is at fault. */
  run(id: NodeId, place: Place, allowance: Budget): SchemaFault[] | undefined {
    if (allowance.visits <= 0) return undefined;
    budget = allowance;
    const schema = this.#link(id);
    let errors: OutputUnit[];
    try {
      errors = validate(place.value, schema as Schema, "2020-12", {}, false).errors;
    } catch {
      // Out of budget or stack, a lone surrogate in a key, or a pattern that the library cannot run.
      return undefined;
    }
    const faults: SchemaFault[] = [];
    for (const error of errors) {
      const found = translate(schema, error, place);
      if (!found) return undefined;
      faults.push(...found);
    }
    return faults.length === 0 && errors.length > 0 ? undefined : faults;
  }

  /** The faults under the keywords of a schema that need no subschema and take linear time. */
  runOwnRules(id: NodeId, place: Place): SchemaFault[] {
    const schema = this.#ownRules.get(id) ?? ownRulesOf(this.#table.node(id));
    this.#ownRules.set(id, schema);
    budget = { visits: Infinity };
    const { errors } = validate(place.value, schema as Schema, "2020-12", {}, false);
    return errors.flatMap((error) => translate(schema, error, place) ?? []);
  }

  #link(root: NodeId): Linked {
    const unfilled: Linked[] = [];
    const reach = (id: NodeId): Linked => {
      let schema = this.#linked.get(id);
      if (!schema) {
        schema = new Linked(this.#table.node(id));
        schema.isOffLimits = this.#table.needsAutomaton(schema.source);
        this.#linked.set(id, schema);
        unfilled.push(schema);
      }
      return schema;
    };
    const linked = reach(root);
    for (const schema of unfilled) {
      const keywords = mapSubschemas(schema.source, (id, keyword) =>
        IN_PLACE.has(keyword) ? isolate(reach(id)) : reach(id),
      );
      adapt(Object.assign(schema, keywords));
    }
    return linked;
  }
}

function ownRulesOf(node: SchemaNode): Linked {
  const rules = Object.entries(node).filter(
    ([keyword]) => !APPLICATORS.has(keyword) && keyword !== "uniqueItems" && keyword !== "pattern",
  );
  return adapt(Object.assign(new Linked(node), Object.fromEntries(rules)));
}

/** Says, in keywords that the library has, what it has none for. */
function adapt(schema: Linked): Linked {
  const { source } = schema;
  if (source.never) return standIn(source, "never", {}, schema);
  const limits = INTEGER_FORMATS.get(source.format);
  if (limits) {
    const outside: Schema = { type: "number", not: { type: "integer", ...limits } };
    schema.allOf = [...((schema.allOf as Linked[] | undefined) ?? []), standIn(source, "format", outside)];
  }
  if (source.format) schema.format = `gatehouse:${source.format}`;
  return schema;
}

function standIn(source: SchemaNode, keyword: string, refused: Schema, target = new Linked(source)): Linked {
  return Object.assign(target, { standsFor: keyword, not: refused });
}

/** The library shows a subschema the keys that its parent evaluated, except under `if`. */
function isolate(schema: Linked): Linked {
  const { unevaluatedItems, unevaluatedProperties } = schema.source;
  if (unevaluatedItems === undefined && unevaluatedProperties === undefined) return schema;
  return Object.assign(new Linked({}), { if: schema, else: standIn({}, "unevaluated", {}) });
}

/** The faults that one error stands for: none for a wrapper, undefined if its blame cannot be trusted. */
function translate(root: Linked, error: OutputUnit, start: Place): SchemaFault[] | undefined {
  const steps = splitLocation(error.keywordLocation).slice(0, -1);
  let schema = root;
  let { location, via } = start;
  for (let at = 0; at < steps.length; at++) {
    const step = steps[at] as string;
    if (ALTERNATIVES.has(step)) {
      if (step !== "propertyNames") return [];
      return faultsFor(schema.source, step, { ...follow(start, error), location, via });
    }
    const held = schema[step] as Linked | Record<string, Linked>;
    const key = held instanceof Linked ? undefined : (steps[++at] as string);
    schema = (key === undefined ? held : held[key]) as Linked;
    if (step === "allOf") continue;
    via = step;
    location += key === undefined || step === "dependentSchemas" ? `/${step}` : `/${step}/${escapeStep(key)}`;
  }
  const keyword = error.keyword === "not" ? (schema.standsFor ?? "not") : error.keyword;
  // After any other fault, the library blames keys that are in order.
  if (keyword.startsWith("unevaluated")) return undefined;
  const isWrapper = APPLICATORS.has(keyword) && !["anyOf", "oneOf", "not", "contains"].includes(keyword);
  return isWrapper ? [] : faultsFor(schema.source, keyword, { ...follow(start, error), location, via });
}

function follow(start: Place, error: OutputUnit): { value: unknown; pointer: string } {
  let { value, pointer } = start;
  for (const key of splitLocation(error.instanceLocation)) {
    value = (value as Record<string, unknown>)[key];
    pointer += `/${escapeStep(key)}`;
  }
  return { value, pointer };
}

function splitLocation(location: string): string[] {
  return stepsOfPointer(location.includes("%") ? decodeURIComponent(location) : location);
}
