import { compilePattern, type NodeId, patternsOf, type SchemaNode } from "../../model/schema-node.ts";

export type Accepts = (value: unknown) => boolean;
export type Format = (text: string) => boolean;

/** Every schema of a gateway, as data and as generated functions. Most requests need only the functions. */
export class SchemaTable {
  readonly formats: Readonly<Record<string, Format>>;
  readonly #json: string;
  readonly #functions: readonly Accepts[];
  readonly #patterns = new Map<string, RegExp>();
  /** The patterns on which the engine could backtrack far, each with a regex that does not. */
  readonly #automata: ReadonlyMap<string, RegExp>;
  #nodes: readonly SchemaNode[] | undefined;

  constructor(
    json: string,
    functions: readonly Accepts[],
    formats: Record<string, Format>,
    automata: readonly [string, RegExp][] = [],
  ) {
    this.#json = json;
    this.#functions = functions;
    this.formats = formats;
    this.#automata = new Map(automata);
  }

  node(id: NodeId): SchemaNode {
    this.#nodes ??= JSON.parse(this.#json) as SchemaNode[];
    return this.#nodes[id] as SchemaNode;
  }

  accepts(id: NodeId, value: unknown): boolean {
    return (this.#functions[id] as Accepts)(value);
  }

  needsAutomaton(node: SchemaNode): boolean {
    return patternsOf(node).some((pattern) => this.#automata.has(pattern));
  }

  matches(pattern: string, text: string): boolean {
    let regex = this.#patterns.get(pattern) ?? this.#automata.get(pattern);
    if (!regex) {
      regex = compilePattern(pattern);
      this.#patterns.set(pattern, regex);
    }
    return regex.test(text);
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
