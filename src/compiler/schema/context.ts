import type { NodeId, SchemaNode } from "../../model/schema-node.ts";
import type { Documents, Site } from "./documents.ts";

/** What decides the meaning of a schema, apart from its own text. A schema is rewritten once for each context. */
export interface Context {
  /** What each dynamic anchor is bound to. */
  readonly scope?: ReadonlyMap<string, Site>;
  /** Set for the schemas of an OpenAPI document. */
  readonly direction?: "request" | "response";
  /** `format` is only a note, as the later drafts have it by default. */
  readonly ignoresFormats?: boolean;
  /** Names that an enclosing schema has marked `readOnly` or `writeOnly`, as fits the direction. */
  readonly optional?: readonly string[];
  /**
   * The schema is reached from one of its own alternatives, which inherits from it, so the choice is already
   * made.
   */
  readonly isParent?: boolean;
}

export interface KeywordProblem {
  readonly at: Site;
  readonly message: string;
  readonly isWarning: boolean;
}

export interface Surroundings {
  readonly documents: Documents;
  /** The node of a schema, which may be filled in later. */
  reach(schema: Site, context: Context): NodeId;
  /** Adds a node that stands for no schema of the user's. */
  place(node: SchemaNode): NodeId;
}
