import type { SchemaFault, Validator } from "../../model/schema.ts";
import { mapSubschemas, type NodeId } from "../../model/schema-node.ts";
import { Explanation } from "./explain.ts";
import { Interpreter } from "./interpreter.ts";
import { forgetResults } from "./memo.ts";
import type { SchemaTable } from "./table.ts";

export const MAX_FAULTS = 50;
/** From this length of text on, a value gets only its first fault. */
const LARGE_TEXT = 1 << 20;

const VALID: readonly SchemaFault[] = [];
const UNDECIDED: readonly SchemaFault[] = [
  { pointer: "", keyword: "schema", message: "could not be shown to match the schema", schemaLocation: "#" },
];

const interpreters = new WeakMap<SchemaTable, Interpreter>();

/** The generated function accepts. What it does not accept, `@cfworker/json-schema` decides and explains. */
export class CompiledValidator implements Validator {
  readonly table: SchemaTable;
  readonly id: NodeId;
  readonly #scan: ((bytes: Uint8Array) => boolean) | undefined;
  #names: ReadonlySet<string> | undefined;

  constructor(table: SchemaTable, id: NodeId, scan?: (bytes: Uint8Array) => boolean) {
    this.table = table;
    this.id = id;
    this.#scan = scan;
  }

  acceptsJson(bytes: Uint8Array): boolean {
    try {
      return this.#scan?.(bytes) ?? false;
    } catch {
      return false;
    } finally {
      forgetResults();
    }
  }

  get names(): ReadonlySet<string> {
    if (this.#names) return this.#names;
    const names = new Set<string>();
    const ids = new Set([this.id]);
    for (const id of ids) {
      const node = this.table.node(id);
      for (const name of [...Object.keys(node.properties ?? {}), ...(node.required ?? [])]) names.add(name);
      mapSubschemas(node, (inner) => ids.add(inner));
    }
    this.#names = names;
    return names;
  }

  check(value: unknown, size = 0): readonly SchemaFault[] {
    try {
      if (this.table.accepts(this.id, value)) return VALID;
      const limit = size < LARGE_TEXT ? MAX_FAULTS : 1;
      return new Explanation(this.table, interpreterOf(this.table), limit).find(this.id, value) ?? UNDECIDED;
    } catch {
      // A pattern can run out of stack on a very long string.
      return UNDECIDED;
    } finally {
      forgetResults();
    }
  }
}

function interpreterOf(table: SchemaTable): Interpreter {
  const interpreter = interpreters.get(table) ?? new Interpreter(table);
  interpreters.set(table, interpreter);
  return interpreter;
}
