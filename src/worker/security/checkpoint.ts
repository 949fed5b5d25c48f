import type { RequestExchange } from "../exchange.ts";

/** Gives a function that undoes what plugins do to the request from now on. */
export function checkpoint(exchange: RequestExchange): () => void {
  const { consumer, otherIdentities, query, upstreamQuery, upstreamTarget, upstreamMethod, clientAddress } =
    exchange;
  const headers = new Headers(exchange.headers);
  const state = [...exchange.state];
  const responseHeaderCount = exchange.responseHeaders?.length ?? 0;

  return () => {
    Object.assign(exchange, {
      consumer,
      otherIdentities,
      query,
      upstreamQuery,
      upstreamMethod,
      clientAddress,
    });
    if (exchange.upstreamTarget !== upstreamTarget)
      exchange.rewrite(upstreamTarget.split("?", 1)[0] as string, upstreamQuery);
    // Write only what has changed, since a value that is not UTF-8 would be damaged by being read and written
    // back.
    for (const name of new Set([...exchange.headers.keys(), ...headers.keys()])) {
      const value = headers.get(name);
      if (value === null) exchange.headers.delete(name);
      else if (value !== exchange.headers.get(name)) exchange.headers.set(name, value);
    }
    exchange.state.clear();
    for (const [key, value] of state) exchange.state.set(key, value);
    // Cookies are kept: one may hold a session that the provider has renewed, and the old session no longer
    // works.
    const added = exchange.responseHeaders?.splice(responseHeaderCount) ?? [];
    if (added.some(([name]) => name.toLowerCase() === "set-cookie"))
      exchange.responseHeaders?.push(
        ...added.filter(([name]) => /^(?:set-cookie|cache-control)$/i.test(name)),
      );
  };
}
