// Every schema in use, rewritten to `SchemaNode`s. References are followed from a queue, not by recursion:
// a large OpenAPI document chains more of them than the stack holds.
import { IN_PLACE, mapSubschemas, type NodeId, type SchemaNode } from "../../model/schema-node.ts";
import type { Context, KeywordProblem, Surroundings } from "./context.ts";
import type { Documents, Path, Site } from "./documents.ts";
import { Rewrite } from "./rewrite.ts";

export interface SchemaProblem {
  readonly file: string;
  /** Within the file's value, or within the inline schema. */
  readonly path: Path;
  readonly inline: boolean;
  readonly message: string;
}

interface Origin {
  readonly schema: Site;
  findings: readonly KeywordProblem[];
  /** Schemas under `$defs`, which are checked even if nothing refers to them. */
  definitions: readonly NodeId[];
}

export function problemAt({ resource, path }: Site, message: string): SchemaProblem {
  return { file: resource.document.file, path, inline: resource.document.inline, message };
}

export class SchemaGraph implements Surroundings {
  readonly nodes: SchemaNode[] = [];
  readonly documents: Documents;
  readonly #ids = new Map<unknown, Map<string, NodeId>>();
  readonly #origins = new Map<NodeId, Origin>();
  readonly #queue: [NodeId, Origin, Context][] = [];
  /** Nodes from which no problem or warning can be reached. */
  readonly #clean = new Set<NodeId>();

  constructor(documents: Documents) {
    this.documents = documents;
  }

  /** Rewrites a schema and all that it leads to. */
  add(schema: Site, context: Context): { id: NodeId; problems: SchemaProblem[]; warnings: SchemaProblem[] } {
    const id = this.reach(schema, context);
    for (const [queued, origin, queuedContext] of this.#queue) {
      const rewrite = new Rewrite(this, origin.schema, queuedContext);
      this.nodes[queued] = rewrite.run();
      origin.findings = rewrite.findings;
      origin.definitions = rewrite.definitions;
    }
    this.#queue.length = 0;
    const findings = this.#findingsFrom(id);
    const listed = (isWarning: boolean): SchemaProblem[] => {
      const problems = findings
        .filter((f) => f.isWarning === isWarning)
        .map((f) => problemAt(f.at, f.message));
      return [...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values()];
    };
    return { id, problems: listed(false), warnings: listed(true) };
  }

  reach(schema: Site, outer: Context): NodeId {
    const context = enter(schema, outer);
    const { scope, direction, optional, isParent, ignoresFormats = false } = context;
    const bound = [...(scope ?? [])].map(([name, target]) => `${name}@${target.resource.serial}`);
    const key = JSON.stringify([
      schema.resource.serial,
      bound,
      direction,
      optional ?? [],
      isParent,
      ignoresFormats,
    ]);
    // A value that is no schema is reported where it stands, so it is never shared.
    const identity = typeof schema.value === "object" && schema.value !== null ? schema.value : schema;
    const variants = this.#ids.get(identity) ?? new Map<string, NodeId>();
    this.#ids.set(identity, variants);
    let id = variants.get(key);
    if (id === undefined) {
      id = this.place({});
      const origin = { schema, findings: [], definitions: [] };
      variants.set(key, id);
      this.#origins.set(id, origin);
      this.#queue.push([id, origin, context]);
    }
    return id;
  }

  /** Where a node was written, unless it stands for no schema of the user's. */
  siteOf(id: NodeId): Site | undefined {
    return this.#origins.get(id)?.schema;
  }

  place(node: SchemaNode): NodeId {
    return this.nodes.push(node) - 1;
  }

  #findingsFrom(root: NodeId): KeywordProblem[] {
    const findings: KeywordProblem[] = [];
    const reached = new Set([root]);
    const visit = (id: NodeId): unknown => this.#clean.has(id) || reached.add(id);
    for (const id of reached) {
      const origin = this.#origins.get(id);
      findings.push(...(origin?.findings ?? []));
      origin?.definitions.forEach(visit);
      mapSubschemas(this.nodes[id] as SchemaNode, visit);
    }
    const loop = this.#findLoop(reached);
    if (loop) {
      const message = "this schema refers back to itself without moving into the value, so it never ends";
      findings.push({ at: loop, message, isWarning: false });
    }
    if (findings.length === 0) for (const id of reached) this.#clean.add(id);
    return findings;
  }

  #findLoop(ids: ReadonlySet<NodeId>): Site | undefined {
    const finished = new Set<NodeId>();
    const open = new Set<NodeId>();
    let loop: Site | undefined;
    const visit = (id: NodeId): void => {
      if (open.has(id)) loop ??= this.#origins.get(id)?.schema;
      if (open.has(id) || finished.has(id) || !ids.has(id)) return;
      open.add(id);
      mapSubschemas(this.nodes[id] as SchemaNode, (child, keyword) => IN_PLACE.has(keyword) && visit(child));
      open.delete(id);
      finished.add(id);
    };
    ids.forEach(visit);
    return loop;
  }
}

/** Entering a resource binds its dynamic anchors, unless one further out has bound them. */
function enter({ resource }: Site, context: Context): Context {
  const unbound = [...resource.dynamicAnchors].filter(([name]) => !context.scope?.has(name));
  return unbound.length === 0
    ? context
    : { ...context, scope: new Map([...(context.scope ?? []), ...unbound]) };
}
