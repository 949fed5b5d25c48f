// The Worker's validator, run at build time.
import type { NodeId, SchemaNode } from "../../model/schema-node.ts";
import * as formats from "../../validation/schema/formats.ts";
import { Interpreter } from "../../validation/schema/interpreter.ts";
import * as nameFormats from "../../validation/schema/name-formats.ts";
import { type Format, SchemaTable } from "../../validation/schema/table.ts";
import * as uriFormats from "../../validation/schema/uri-formats.ts";
import type { Import } from "../emit/code.ts";
import { STRING_FORMATS } from "./formats.ts";
import type { SchemaGraph } from "./graph.ts";

const MAX_VISITS = 1_000_000;
const EXPORTS: Record<string, unknown> = { ...formats, ...nameFormats, ...uriFormats };
const FORMATS: Record<string, Format> = Object.fromEntries(
  [...STRING_FORMATS].map(([name, standIn]) => [name, EXPORTS[(standIn as unknown as Import).name]]),
);

/** Reads the graph directly and not a copy, since the graph is still growing. */
class GraphTable extends SchemaTable {
  readonly #graph: SchemaGraph;

  constructor(graph: SchemaGraph) {
    super("[]", [], FORMATS);
    this.#graph = graph;
  }

  override node(id: NodeId): SchemaNode {
    return this.#graph.nodes[id] as SchemaNode;
  }
}

const interpreters = new WeakMap<SchemaGraph, Interpreter>();

/** Whether a value is certain to pass a node. The node and all that it refers to must be free of problems. */
export function passes(graph: SchemaGraph, id: NodeId, value: unknown): boolean {
  const interpreter = interpreters.get(graph) ?? new Interpreter(new GraphTable(graph));
  interpreters.set(graph, interpreter);
  return (
    interpreter.run(id, { value, pointer: "", location: "#", via: "" }, { visits: MAX_VISITS })?.length === 0
  );
}
