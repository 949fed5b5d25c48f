// A mount's operations as the tools of a Model Context Protocol server.
import type { Segment, TrieNode } from "./routing.ts";

/** The plugin that answers at a server's path. No plugin of a config can have this name. */
export const MCP_PLUGIN = "openapi.mcp";

export interface McpModel {
  readonly servers: readonly McpServer[];
  /** The uses that decide who may call, or that find the client's address for those. */
  readonly screens: readonly number[];
}

export interface McpServer {
  /** The position of the route that takes its path. */
  readonly route: number;
  readonly path: string;
  readonly info: { readonly name: string; readonly version: string };
  readonly origins: readonly string[];
  readonly maxTextBytes: number;
  readonly maxBinaryBytes: number;
  readonly tools: readonly Tool[];
  /** The members of all tools' `$defs`, each as `"NAME":{…}`. */
  readonly definitions: readonly string[];
  /** Set when a stranger may not even list the tools that are open. */
  readonly needsCredential: boolean;
  /** The uses that take an identity provider's tokens. */
  readonly providers: readonly number[];
  /** The headers in which they may hand a token on. */
  readonly tokenHeaders: readonly string[];
}

export interface Tool {
  readonly name: string;
  /** The position of the route that takes its requests. */
  readonly route: number;
  /**
   * The position of its operation's own route, if that differs from `route`. A document may tell two
   * operations on one path apart by a query or a fragment.
   */
  readonly ownRoute?: number;
  readonly method: string;
  readonly path: readonly Segment[];
  /** What the document has written into its path after a `?`. */
  readonly query?: string;
  /** The folded paths of other operations, which a lenient upstream could confuse with this tool's path. */
  readonly rivals?: TrieNode;
  readonly parameters: readonly ToolParameter[];
  readonly body?: ToolBody;
  readonly accept: string;
  /** What a provider's token needs for it. */
  readonly scopes: readonly string[];
  /**
   * Its entry in the list of tools, as JSON that stops before the end of its input schema, so that `$defs`
   * can be added.
   */
  readonly listing: string;
  /** Positions in the server's `definitions`. */
  readonly definitions: readonly number[];
}

/** How a value is written as text, in OpenAPI's words. */
export interface Encoding {
  readonly style: string;
  readonly explode: boolean;
}

export interface ToolParameter extends Encoding {
  /** Its name among the tool's arguments. */
  readonly argument: string;
  readonly name: string;
  readonly in: "path" | "query" | "querystring" | "header" | "cookie";
}

export interface ToolBody {
  readonly kind: "json" | "form" | "multipart" | "text" | "binary";
  readonly contentType: string;
  /** For a form: the fields that have a style. Any other object is sent as JSON. */
  readonly fields?: Readonly<Record<string, Encoding>>;
  /** The fields that hold files, with the type of each. */
  readonly files?: Readonly<Record<string, string>>;
}
