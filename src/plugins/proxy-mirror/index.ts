import { definePlugin, type Exchange, GatewayError } from "../../sdk/index.ts";
import { Copies } from "./copies.ts";

const MAX_BODY_BYTES = 1024 * 1024;
/** The key in `exchange.state` for the path and query as they were when this plugin ran. */
const TARGET = Symbol("mirrored target");

/** One budget for the isolate, however many routes are mirrored. */
const copies = new Copies();

export default definePlugin({
  name: "proxy-mirror",
  priority: 1010,
  // Inside a cache, so that a hit sends no copy.
  aroundPriority: -2000,
  kind: "observer",
  schema: {
    type: "object",
    description: "Sends a copy of requests to another server, and ignores its answers.",
    required: ["host"],
    properties: {
      host: {
        type: "string",
        pattern: "^(?:https?|grpcs?)://(?:[\\w.-]+|\\[[\\dA-Fa-f:.]+\\])(?::\\d{1,5})?$",
        expected: "a scheme, a host and perhaps a port, such as https://shadow.example.com",
        // A copy has the request's credentials.
        impact: "security",
        description: "Where the copies go.",
      },
      path: {
        type: "string",
        pattern: "^/[^?#]*$",
        expected: "a path with no query",
        description: "The copy's path, or what goes before it.",
      },
      path_concat_mode: {
        type: "string",
        enum: ["replace", "prefix"],
        default: "replace",
        description: "What `path` does to the request's.",
      },
      sample_ratio: {
        type: "number",
        minimum: 0.00001,
        maximum: 1,
        default: 1,
        description: "The share of requests that is copied.",
      },
    },
  },

  check({ host }, build) {
    if (host.startsWith("grpc")) build.at("host").warn("has no effect", "gRPC cannot be mirrored");
    else build.at("host").callsAddress(host);
  },

  create({ host, path, path_concat_mode: mode, sample_ratio: ratio }) {
    if (host.startsWith("grpc")) return {};
    /** The body of a request that has yet to be copied. */
    const BODY = Symbol("body");

    function urlFor(target: string): string {
      if (path === undefined) return host + target;
      return host + path + (mode === "prefix" ? target : target.replace(/^[^?]*/, ""));
    }

    return {
      rewrite: (exchange) => void exchange.state.set(TARGET, exchange.upstreamTarget),

      async around(exchange, next) {
        const { state, headers } = exchange;
        // A plugin further out may call a second time, and that makes no second copy.
        const isChosen = !state.has(BODY) && Math.random() < ratio && !headers.has("upgrade");
        state.set(BODY, isChosen ? await bodyOf(exchange) : undefined);
        return next();
      },

      beforeAttempt({ state, headers, upstreamMethod: method, upstreamTarget, context }) {
        const body = state.get(BODY) as Uint8Array | null | undefined;
        if (body === undefined) return;
        state.set(BODY, undefined);
        copies.send(urlFor(String(state.get(TARGET) ?? upstreamTarget)), { method, headers, body }, context);
      },
    };
  },
});

/** Undefined if it is too large to copy, or there is no memory for it. The upstream gets it either way. */
async function bodyOf(exchange: Exchange): Promise<Uint8Array | null | undefined> {
  if (exchange.upstreamMethod === "GET" || exchange.upstreamMethod === "HEAD") return null;
  try {
    const bytes = await exchange.readBody(MAX_BODY_BYTES);
    return bytes.length > 0 ? bytes : null;
  } catch (error) {
    if (error instanceof GatewayError && (error.status === 413 || error.status === 503)) return undefined;
    throw error;
  }
}
