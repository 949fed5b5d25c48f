// The headers with which a client can ask a framework to use another method or path than the gateway saw.

const METHOD_HEADERS = ["x-http-method-override", "x-http-method", "x-method-override"];
const PATH_HEADERS = ["x-original-url", "x-rewrite-url"];

/** What each such header overrides, by its canonical name. */
export const OVERRIDES: ReadonlyMap<string, "method" | "path"> = new Map([
  ...METHOD_HEADERS.map((name) => [name, "method"] as const),
  ...PATH_HEADERS.map((name) => [name, "path"] as const),
]);
