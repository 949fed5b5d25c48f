// Schemas with their `$ref`s and `allOf`s folded in, so that moving a part into a definition changes nothing.
import { createHash } from "node:crypto";
import { APPLICATORS, type NodeId, type SchemaNode } from "../../model/schema-node.ts";

/** Nodes that all apply to one value. None allows anything. */
export type Conjunction = readonly NodeId[];

export interface Shape {
  /** The keywords that hold no schema, each with every value that it has. */
  readonly rules: Map<string, unknown[]>;
  readonly required: Set<string>;
  /** By keyword, or by keyword and key, such as `items` and `properties/name`. */
  readonly children: Map<string, NodeId[]>;
  /** The alternatives of `anyOf` and `oneOf`. */
  readonly choices: Map<string, NodeId[]>;
}

/** How deep alternatives are looked into, to tell which is which. */
const FINGERPRINT_DEPTH = 3;

export class Shapes {
  readonly #nodes: readonly SchemaNode[];
  readonly #fingerprints = new Map<string, string>();

  constructor(nodes: readonly SchemaNode[]) {
    this.#nodes = nodes;
  }

  /** The same without bare references, so that it is equal wherever it is reached from. */
  expand(conjunction: Conjunction): Conjunction {
    const all = new Set(conjunction);
    for (const id of all) for (const member of this.#nodes[id]?.allOf ?? []) all.add(member);
    return [...all].filter((id) => Object.keys(this.#nodes[id] ?? {}).some((keyword) => keyword !== "allOf"));
  }

  of(conjunction: Conjunction): Shape {
    const shape: Shape = { rules: new Map(), required: new Set(), children: new Map(), choices: new Map() };
    const add = <Value>(map: Map<string, Value[]>, key: string, values: Value[]): unknown =>
      map.set(key, [...(map.get(key) ?? []), ...values]);
    for (const id of this.expand(conjunction)) {
      for (const [keyword, value] of Object.entries(this.#nodes[id] ?? {})) {
        if (keyword === "allOf" || value === undefined || (keyword === "uniqueItems" && !value)) continue;
        if (keyword === "required") for (const name of value) shape.required.add(name);
        else if (keyword === "anyOf" || keyword === "oneOf") add(shape.choices, keyword, value);
        else if (keyword === "pattern") add(shape.rules, keyword, [this.#nodes[id]?.writtenPattern ?? value]);
        else if (!APPLICATORS.has(keyword) && keyword !== "writtenPattern")
          add(shape.rules, keyword, [value]);
        else if (typeof value === "number") add(shape.children, keyword, [value]);
        else
          for (const [key, child] of Object.entries<NodeId>(value))
            add(shape.children, `${keyword}/${key}`, [child]);
      }
    }
    return shape;
  }

  /** Equal for schemas that look alike near their top. */
  fingerprint(conjunction: Conjunction, depth = FINGERPRINT_DEPTH): string {
    const key = `${depth} ${this.expand(conjunction)}`;
    let known = this.#fingerprints.get(key);
    if (known === undefined) {
      const { rules, required, children, choices } = this.of(conjunction);
      const below = (ids: Conjunction): string => (depth > 0 ? this.fingerprint(ids, depth - 1) : "");
      const parts = [
        ...[...rules].map((rule) => JSON.stringify(rule)),
        ...required,
        ...[...children].map(([name, ids]) => name + below(ids)),
        ...[...choices].flatMap(([name, ids]) => ids.map((id) => name + below([id]))),
      ];
      known = createHash("sha256").update(JSON.stringify(parts.sort())).digest("base64");
      this.#fingerprints.set(key, known);
    }
    return known;
  }
}
