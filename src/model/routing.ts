// The compiled route table: tries over path segments, whose leaves are positions in a ranked list.

export type Segment =
  | string
  /** Variables with the literal `pieces` around them: `{name}.{ext}` has "", "." and "". */
  | { readonly kind: "variables"; readonly names: readonly string[]; readonly pieces: readonly string[] }
  /** Any text that starts with `prefix`, slashes included. */
  | { readonly kind: "wildcard"; readonly name: string; readonly prefix: string };

export interface PathEntry {
  /** A position in the gateway's routes. */
  readonly route: number;
  /** The path as the config spells it. */
  readonly pattern: string;
  /** Left out for a literal path. */
  readonly segments?: readonly Segment[];
  /** The entries of `LooseMatches` that take a request away from this one if it matches them loosely. */
  stricter?: number[];
  /** Like `stricter`, but only for HEAD requests. */
  stricterForHead?: number[];
  /**
   * The entries whose guards this one is exempt from. They apply again if the path has a needless escape or
   * slash.
   */
  exceptionTo?: number[];
}

/** A request as the route table sees it. */
export interface Lookup {
  readonly method: string;
  readonly host: string;
  /** The segments of the decoded path. */
  readonly segments: readonly string[];
  /** The same, but with escaped slashes kept inside their segment. */
  readonly templateSegments: readonly string[];
}

export interface TemplateEntry extends PathEntry {
  /** The `uri` entries before this position win against it. */
  readonly rank: number;
}

/** Values found by the start or the end of a text, with one look-up for each length of key. */
export interface AffixMap<Value> {
  /** Longest first. */
  lengths: number[];
  values: Record<string, Value>;
}

export interface TrieNode {
  literals?: Record<string, TrieNode>;
  variables?: { pieces: readonly string[]; node: TrieNode }[];
  wildcards?: AffixMap<TrieNode>;
  /** Set behind a wildcard, which may take further segments. */
  loops?: true;
  /** The entries whose pattern ends here. */
  ends?: number[];
}

export interface RouteTable {
  /** Patterns that match the decoded path, best first. */
  readonly uris: readonly PathEntry[];
  readonly exactHosts: Readonly<Record<string, TrieNode>>;
  readonly hostSuffixes: AffixMap<TrieNode>;
  readonly anyHost: TrieNode;
  /** Patterns whose segments are decoded one by one, so that an escaped slash is data. Best first. */
  readonly templates: readonly TemplateEntry[];
  readonly templateTrie: TrieNode;
}

/** The host of the gateway's calls to its own routes. It is no real name, so only routes with no host take them. */
export const INTERNAL_HOST = "gatehouse.invalid";
