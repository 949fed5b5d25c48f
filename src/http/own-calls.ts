// What the gateway sends with the calls that it makes on its own behalf.

/** A Worker sends no `User-Agent` by default, and many firewalls refuse such requests. */
export const USER_AGENT = "Gatehouse";

/**
 * The `cf` option that keeps a `fetch` out of Cloudflare's cache, which otherwise goes by a URL's extension and
 * knows nothing of cookies or keys. `cache: "no-store"` comes to the same, but also tells the origin `no-cache`.
 */
export const UNCACHED = { cacheTtl: -1, cacheLevel: "bypass" } as const;
