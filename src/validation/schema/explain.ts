// The library is slow on large values, and exponential on some small ones. So it gets a value whole only
// when that is small. Otherwise the generated functions pick out the parts that fail, and it gets those.
import { escapeStep } from "../../http/pointer.ts";
import type { SchemaFault } from "../../model/schema.ts";
import type { NodeId, SchemaNode } from "../../model/schema-node.ts";
import { hasUniqueItems } from "./checks.ts";
import { faultsFor, type Place } from "./faults.ts";
import type { Budget, Interpreter } from "./interpreter.ts";
import { memoized } from "./memo.ts";
import { isObject, type SchemaTable } from "./table.ts";
import { declares, demanded, unevaluatedIndexes, unevaluatedKeys } from "./unevaluated.ts";

const MAX_VISITS = 4000;
/** The most that a small value weighs: one for each value in it, and one for each 32 characters. */
const SMALL = 16;
/** A client chooses the keys in a pointer, so their total length ends the search too. */
const MAX_POINTER_CHARACTERS = 32_768;

/** The search for the faults of one value that its generated function did not accept. */
export class Explanation {
  readonly #table: SchemaTable;
  readonly #interpreter: Interpreter;
  readonly #budget: Budget = { visits: MAX_VISITS };
  readonly #faults = new Map<string, SchemaFault>();
  readonly #limit: number;
  #reports = 0;
  #pointerCharacters = 0;

  constructor(table: SchemaTable, interpreter: Interpreter, limit: number) {
    this.#table = table;
    this.#interpreter = interpreter;
    this.#limit = limit;
  }

  /** None if the library finds the value valid after all. Undefined if no fault could be named. */
  find(id: NodeId, value: unknown): SchemaFault[] | undefined {
    const isDecided = this.#explain(id, { value, pointer: "", location: "#", via: "false" });
    return isDecided || this.#faults.size > 0 ? [...this.#faults.values()] : undefined;
  }

  /** Several ways through a schema can lead to one fault, so repeats count for something as well. */
  get #isFull(): boolean {
    return (
      this.#faults.size >= this.#limit ||
      this.#reports >= 4 * this.#limit ||
      this.#pointerCharacters > MAX_POINTER_CHARACTERS
    );
  }

  #report(faults: readonly SchemaFault[]): void {
    this.#reports++;
    for (const fault of faults) {
      const key = `${fault.message}\n${fault.pointer}`;
      if (this.#faults.has(key)) continue;
      if (this.#faults.size > 0 && this.#isFull) return;
      this.#faults.set(key, fault);
      this.#pointerCharacters += fault.pointer.length;
    }
  }

  /** Returns whether the library took the value whole. */
  #explain(id: NodeId, place: Place): boolean {
    const whole = weigh(place.value) <= SMALL ? this.#interpreter.run(id, place, this.#budget) : undefined;
    if (whole) this.#report(whole);
    else this.#split(id, place);
    return whole !== undefined;
  }

  #split(id: NodeId, place: Place): void {
    const { value } = place;
    const node = this.#table.node(id);
    const failed = this.#failedKeywords(node, value);
    const own = [
      ...this.#interpreter.runOwnRules(id, place),
      ...failed.flatMap((keyword) => faultsFor(node, keyword, place)),
    ];
    if (own.length > 0) this.#report(own);
    for (const [step, subschema] of demanded(this.#table, node, value)) {
      if (this.#isFull || this.#table.accepts(subschema, value)) continue;
      const onward =
        step === "allOf" ? place : { ...place, location: `${place.location}/${step}`, via: step };
      this.#explain(subschema, onward);
    }
    // With no branch chosen, there is no telling which members are unevaluated.
    const hasBranch = !failed.includes("anyOf") && !failed.includes("oneOf");
    if (Array.isArray(value)) this.#splitArray(id, place, value, hasBranch);
    else if (isObject(value)) this.#splitObject(id, place, value, hasBranch);
  }

  #failedKeywords(node: SchemaNode, value: unknown): string[] {
    const table = this.#table;
    const passes = (id: NodeId): boolean => table.accepts(id, value);
    const failed: string[] = [];
    if (node.not !== undefined && passes(node.not)) failed.push("not");
    if (node.anyOf && !node.anyOf.some(passes)) failed.push("anyOf");
    if (node.oneOf && node.oneOf.filter(passes).length !== 1) failed.push("oneOf");
    if (typeof value === "string" && node.pattern !== undefined && !table.matches(node.pattern, value)) {
      failed.push("pattern");
    }
    if (!Array.isArray(value)) return failed;
    const { contains, minContains, maxContains = Infinity } = node;
    if (contains !== undefined) {
      const count = value.reduce((sum: number, item) => sum + Number(table.accepts(contains, item)), 0);
      if (count < (minContains ?? 1)) failed.push(minContains === undefined ? "contains" : "minContains");
      else if (count > maxContains) failed.push("maxContains");
    }
    if (node.uniqueItems && !hasUniqueItems(value)) failed.push("uniqueItems");
    return failed;
  }

  #splitArray(id: NodeId, place: Place, value: readonly unknown[], hasBranch: boolean): void {
    const { prefixItems = [], items, unevaluatedItems } = this.#table.node(id);
    for (let index = 0; index < value.length && !this.#isFull; index++) {
      if (index < prefixItems.length) this.#enter(prefixItems[index], place, index, "prefixItems", index);
      else this.#enter(items, place, index, "items");
    }
    if (unevaluatedItems === undefined || !hasBranch) return;
    for (const index of unevaluatedIndexes(this.#table, id, value)) {
      this.#enter(unevaluatedItems, place, index, "unevaluatedItems");
    }
  }

  #splitObject(id: NodeId, place: Place, value: Record<string, unknown>, hasBranch: boolean): void {
    const table = this.#table;
    const node = table.node(id);
    for (const [key, subschema] of Object.entries(node.properties ?? {})) {
      if (Object.hasOwn(value, key)) this.#enter(subschema, place, key, "properties", key);
    }
    const patterns = Object.entries(node.patternProperties ?? {});
    for (const key in value) {
      if (this.#isFull) return;
      if (node.propertyNames !== undefined && !table.accepts(node.propertyNames, key)) {
        this.#report(
          faultsFor(node, "propertyNames", { ...place, pointer: `${place.pointer}/${escapeStep(key)}` }),
        );
      }
      for (const [pattern, subschema] of patterns) {
        if (table.matches(pattern, key)) this.#enter(subschema, place, key, "patternProperties", pattern);
      }
      if (!declares(table, node, key))
        this.#enter(node.additionalProperties, place, key, "additionalProperties");
    }
    if (node.unevaluatedProperties === undefined || !hasBranch) return;
    for (const key of unevaluatedKeys(table, id, value)) {
      this.#enter(node.unevaluatedProperties, place, key, "unevaluatedProperties");
    }
  }

  /** Explains one member of a value, if it fails the subschema at `via` (and `name`, within that). */
  #enter(
    id: NodeId | undefined,
    parent: Place,
    key: string | number,
    via: string,
    name?: string | number,
  ): void {
    if (id === undefined || this.#isFull) return;
    const value = (parent.value as Record<string | number, unknown>)[key];
    if (this.#table.accepts(id, value)) return;
    const location = `${parent.location}/${via}${name === undefined ? "" : `/${escapeStep(name)}`}`;
    this.#explain(id, { value, pointer: `${parent.pointer}/${escapeStep(key)}`, location, via });
  }
}

/** The weight of a value, counted only until it is no longer small. */
const weigh: (value: unknown) => number = memoized((value) => {
  if (typeof value === "string") return 1 + (value.length >> 5);
  if (typeof value !== "object" || value === null) return 1;
  if (Array.isArray(value) && value.length > SMALL) return value.length;
  let sum = 1;
  for (const key in value) {
    sum += (key.length >> 5) + weigh(value[key as keyof object]);
    if (sum > SMALL) break;
  }
  return sum;
});
