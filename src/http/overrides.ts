// Ways in which a client asks a framework to take a request for another than the gateway has seen.

const METHOD_HEADERS = ["x-http-method-override", "x-http-method", "x-method-override"];
const PATH_HEADERS = ["x-original-url", "x-rewrite-url"];

/** What each such header overrides, by its canonical name. */
export const OVERRIDES: ReadonlyMap<string, "method" | "path"> = new Map([
  ...METHOD_HEADERS.map((name) => [name, "method"] as const),
  ...PATH_HEADERS.map((name) => [name, "path"] as const),
]);
