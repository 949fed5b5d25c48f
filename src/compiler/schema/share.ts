import { mapSubschemas, type NodeId, type SchemaNode } from "../../model/schema-node.ts";

export interface SharedTable {
  readonly nodes: SchemaNode[];
  /** The new id of each node that was reached. */
  readonly ids: ReadonlyMap<NodeId, NodeId>;
  /** One node, at least, of every cycle. */
  readonly recursive: ReadonlySet<NodeId>;
}

/** The nodes that `roots` lead to, with equal ones merged and bare references skipped. */
export function share(graph: readonly SchemaNode[], roots: Iterable<NodeId>): SharedTable {
  const nodes: SchemaNode[] = [];
  const ids = new Map<NodeId, NodeId>();
  const recursive = new Set<NodeId>();
  const byText = new Map<string, NodeId>();
  const opened = new Set<NodeId>();

  /** In a cycle, a descendant needs a node's id before that node is finished, so the id is reserved in advance. */
  const idOf = (old: NodeId): NodeId => {
    if (!ids.has(old)) {
      recursive.add(nodes.length);
      ids.set(old, nodes.push({}) - 1);
    }
    return ids.get(old) as NodeId;
  };

  const close = (old: NodeId): void => {
    const keywords = Object.entries(mapSubschemas(graph[old] as SchemaNode, idOf));
    const node: SchemaNode = Object.fromEntries(keywords.sort(([a], [b]) => (a < b ? -1 : 1)));
    const text = JSON.stringify(node);
    const referred = keywords.length === 1 && node.allOf?.length === 1 ? node.allOf[0] : undefined;
    const reserved = ids.get(old);
    if (reserved !== undefined) nodes[reserved] = node;
    const id = reserved ?? referred ?? byText.get(text) ?? nodes.push(node) - 1;
    byText.set(text, id);
    ids.set(old, id);
  };

  const stack = [...roots].reverse().map((id) => ({ id, isDone: false }));
  for (let top = stack.pop(); top; top = stack.pop()) {
    if (top.isDone) close(top.id);
    else if (!opened.has(top.id)) {
      opened.add(top.id);
      stack.push({ id: top.id, isDone: true });
      mapSubschemas(graph[top.id] as SchemaNode, (id) => stack.push({ id, isDone: false }));
    }
  }
  return { nodes, ids, recursive };
}
