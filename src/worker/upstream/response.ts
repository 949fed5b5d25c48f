// Takes the hop-by-hop headers, and the node's own address, out of a node's response.
import type { RequestExchange } from "../exchange.ts";
import { publicLocations } from "./location.ts";

/** A node cannot drop these by naming them in `Connection`: they say what its body is. */
const STRUCTURAL = /^content-(?:encoding|length|range|type)$/;

/** The response without the headers that its `Connection` names, and without the node's address. */
export function withoutHop(response: Response, exchange: RequestExchange): Response {
  const { status, headers } = response;
  const { upstream } = exchange;
  const connection = status === 101 ? null : headers.get("connection");
  // What a plugin has done to the path cannot be undone here.
  const mayRedirect = status > 200 && upstream && !exchange.isPathRewritten;
  if (!mayRedirect && (connection === null || connection === "keep-alive")) return response;

  const named = (connection?.toLowerCase().split(",") ?? [])
    .map((name) => name.trim())
    .filter(
      (name) =>
        /^[\w.-]+$/.test(name) && name !== "keep-alive" && !STRUCTURAL.test(name) && headers.has(name),
    );
  const locations = mayRedirect
    ? publicLocations(headers, upstream.tiers.flat(), exchange.route?.stripPrefix)
    : [];
  if (named.length + locations.length === 0) return response;
  const copy = new Response(response.body, response);
  for (const [name, value] of locations) copy.headers.set(name, value);
  for (const name of named) copy.headers.delete(name);
  return copy;
}
