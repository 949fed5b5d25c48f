// Compares the schemas of two builds. Each pair of subschemas is compared once, however many operations
// lead to it, and only the ways to a difference are walked again.
import type { NodeId, SchemaNode } from "../../model/schema-node.ts";
import { type Finding, finding, paired } from "./change.ts";
import { compareShapes, type Difference, difference, type Effect, stepTo } from "./schema-rules.ts";
import { type Conjunction, type Shape, Shapes } from "./schema-shape.ts";

export type Direction = "request" | "response";

interface Pair {
  readonly before: Conjunction;
  readonly after: Conjunction;
  readonly differences: Difference[];
  readonly links: Link[];
  readonly parents: Pair[];
  leadsToDifference: boolean;
}

interface Link {
  readonly pair: Pair;
  /** What it adds to the pointer. */
  readonly step: string;
  /** The keyword, if it is one under which a looser schema may let fewer values pass. */
  readonly inverter?: string;
}

interface Visit {
  readonly pair: Pair;
  readonly pointer: string;
  readonly inverter?: string;
  readonly parent?: Visit;
}

const MOST_FINDINGS = 20;
/** A changed definition is reported at this many of the places that use it. */
const MOST_VISITS = 3;
const BREAKING: Record<Direction, readonly Effect[]> = {
  request: ["stricter", "different"],
  response: ["looser", "different"],
};

export class SchemaComparison {
  readonly #before: Shapes;
  readonly #after: Shapes;
  readonly #pairs = new Map<string, Pair>();
  readonly #unexplored: Pair[] = [];

  constructor(before: readonly SchemaNode[], after: readonly SchemaNode[]) {
    this.#before = new Shapes(before);
    this.#after = new Shapes(after);
  }

  /** Each message starts with `subject`, such as "the body". */
  compare(
    before: NodeId | undefined,
    after: NodeId | undefined,
    subject: string,
    direction: Direction,
  ): Finding[] {
    if (after === undefined)
      return before === undefined ? [] : [finding("other", `${subject} is no longer checked`)];
    if (before === undefined) return [finding("breaking", `${subject} is now checked`)];
    const root = this.#pairOf([before], [after]);
    for (const pair of this.#unexplored) this.#explore(pair);
    this.#unexplored.length = 0;

    const findings = new Map<string, Finding>();
    for (const { pair, pointer, inverter } of visitsFrom(root)) {
      for (const { effect, say } of pair.differences) {
        const message = subject + say(pointer) + (inverter ? ` (under ${inverter})` : "");
        findings.set(
          message,
          finding(inverter || BREAKING[direction].includes(effect) ? "breaking" : "other", message),
        );
      }
    }
    const all = [...findings.values()].sort(
      (a, b) => Number(a.impact === "other") - Number(b.impact === "other"),
    );
    const next = all[MOST_FINDINGS];
    if (!next) return all;
    return [
      ...all.slice(0, MOST_FINDINGS),
      finding(next.impact, `${subject} has ${all.length - MOST_FINDINGS} more changes`),
    ];
  }

  #pairOf(ours: Conjunction, theirs: Conjunction): Pair {
    const [before, after] = [this.#before.expand(ours), this.#after.expand(theirs)];
    const key = `${before} ${after}`;
    let pair = this.#pairs.get(key);
    if (!pair) {
      pair = { before, after, differences: [], links: [], parents: [], leadsToDifference: false };
      this.#pairs.set(key, pair);
      this.#unexplored.push(pair);
    }
    return pair;
  }

  #explore(pair: Pair): void {
    const [before, after] = [this.#before.of(pair.before), this.#after.of(pair.after)];
    pair.differences.push(...compareShapes(before, after));
    if (!before.rules.has("never") && !after.rules.has("never")) {
      this.#linkChildren(pair, before, after);
      for (const [keyword, old, now] of paired(before.choices, after.choices)) {
        if (old && now) this.#linkChoices(pair, keyword, old, now);
        else pair.differences.push(comesOrGoes(keyword, now));
      }
    }
    for (const link of pair.links) link.pair.parents.push(pair);
    if (pair.differences.length === 0 && !pair.links.some((link) => link.pair.leadsToDifference)) return;
    const marked = [pair];
    for (const each of marked) {
      if (!each.leadsToDifference) for (const parent of each.parents) marked.push(parent);
      each.leadsToDifference = true;
    }
  }

  #linkChildren({ links, differences }: Pair, before: Shape, after: Shape): void {
    for (const [name, old, now] of paired(before.children, after.children)) {
      const [, keyword = "", key = ""] = /^(\w+)\/?(.*)/s.exec(name) ?? [];
      // A field that was added or removed has already been reported.
      if (
        keyword === "properties" &&
        !((old || before.required.has(key)) && (now || after.required.has(key)))
      )
        continue;
      const isForUnknown = keyword === "additionalProperties" || keyword === "unevaluatedProperties";
      const wasClosed = isForUnknown && this.#before.of(old ?? []).rules.has("never");
      const isClosed = isForUnknown && this.#after.of(now ?? []).rules.has("never");
      if (wasClosed !== isClosed) {
        differences.push(
          difference(
            isClosed ? "stricter" : "looser",
            `now ${isClosed ? "refuses" : "allows"} unknown fields`,
          ),
        );
      } else if (/^(?:not|if|contains)$/.test(keyword) && !(old && now)) {
        differences.push(comesOrGoes(keyword, now));
      } else {
        const inverter = keyword === "not" || keyword === "if" ? keyword : undefined;
        links.push({ pair: this.#pairOf(old ?? [], now ?? []), step: stepInto(keyword, key), inverter });
      }
    }
  }

  /** Alternatives have no names, so those that look alike are paired first, and the rest in order. */
  #linkChoices({ links, differences }: Pair, keyword: string, old: Conjunction, now: Conjunction): void {
    const unpaired = now.map((id) => ({ id, fingerprint: this.#after.fingerprint([id]) }));
    const pairUp = (id: NodeId, fingerprint?: string): boolean => {
      const index = unpaired.findIndex(
        (each) => fingerprint === undefined || each.fingerprint === fingerprint,
      );
      const [partner] = index < 0 ? [] : unpaired.splice(index, 1);
      if (partner) links.push({ pair: this.#pairOf([id], [partner.id]), step: "" });
      return partner !== undefined;
    };
    const lost = old.filter((id) => !pairUp(id, this.#before.fingerprint([id]))).filter((id) => !pairUp(id));
    if (lost.length > 0)
      differences.push(difference("stricter", `loses ${lost.length} of its ${keyword} alternatives`));
    if (unpaired.length > 0)
      differences.push(difference("looser", `gains ${unpaired.length} more under ${keyword}`));
  }
}

function comesOrGoes(keyword: string, now: Conjunction | undefined): Difference {
  return now
    ? difference("stricter", `gains a rule with ${keyword}`)
    : difference("looser", `loses its rule with ${keyword}`);
}

function stepInto(keyword: string, key: string): string {
  if (keyword === "properties" || keyword === "prefixItems") return stepTo(key);
  if (keyword === "propertyNames") return "/(the name of a field)";
  return /(?:[iI]tems|Properties|contains)$/.test(keyword) ? "/*" : "";
}

/** Breadth first, so that a difference is named by its shortest pointers. */
function visitsFrom(root: Pair): Visit[] {
  const visits: Visit[] = [{ pair: root, pointer: "" }];
  const counts = new Map<Pair, number>();
  for (const visit of visits) {
    for (const { pair, step, inverter } of visit.pair.links) {
      const count = counts.get(pair) ?? 0;
      if (!pair.leadsToDifference || count >= MOST_VISITS || isOnTheWay(pair, visit)) continue;
      counts.set(pair, count + 1);
      visits.push({
        pair,
        pointer: visit.pointer + step,
        inverter: visit.inverter ?? inverter,
        parent: visit,
      });
    }
  }
  return visits;
}

function isOnTheWay(pair: Pair, visit: Visit): boolean {
  for (let each: Visit | undefined = visit; each; each = each.parent) if (each.pair === pair) return true;
  return false;
}
