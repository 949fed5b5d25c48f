import { sha256 } from "../../sdk/http.ts";
import {
  definePlugin,
  type Exchange,
  GatewayError,
  type Next,
  type Template,
  type UpstreamRef,
} from "../../sdk/index.ts";
import { type CacheStatus, purge, throughCache } from "./cache.ts";
import { type Directives, directivesOf } from "./rules.ts";
import { schema } from "./schema.ts";
import { Store } from "./store.ts";

const MAX_POST_BYTES = 1024 * 1024;
const NO_DIRECTIVES: Directives = new Map();
const LOCAL = new Store("https://gatehouse.invalid");
const STATUS = Symbol("cache status");

export default definePlugin({
  name: "proxy-cache",
  priority: 1085,
  // Inside the plugins that choose the upstream or change the body, so that the key has both.
  aroundPriority: -1000,
  schema,
  variables: { upstream_cache_status: ({ state }) => state.get(STATUS) },
  metrics: {
    cache_requests_total: {
      type: "counter",
      help: "Requests that met proxy-cache.",
      labels: ["route", "status"],
    },
  },

  compile(options, build) {
    const inert = {
      cache_strategy: options.cache_strategy !== undefined && "entries are always in the Workers Cache API",
      cache_zone: options.cache_zone !== undefined && "entries are always in the Workers Cache API",
      consumer_isolation: options.consumer_isolation === false && "consumers never share entries",
      cache_set_cookie: options.cache_set_cookie && "an answer that sets a cookie is never stored",
    };
    for (const [name, why] of Object.entries(inert)) if (why) build.at(name).warn("has no effect", why);
    const templates = (name: "cache_key" | "cache_bypass" | "no_cache"): Template[] =>
      (options[name] ?? []).map((item, index) => build.at(name, index).template(item));
    return {
      owner: build.owner,
      keyItems: templates("cache_key"),
      bypassItems: templates("cache_bypass"),
      noStoreItems: templates("no_cache"),
      methods: options.cache_method as readonly string[],
      obeysClient: options.cache_control,
      hidesHeaders: options.hide_cache_headers,
      isDeployed: build.target === "deploy",
      policy: {
        statuses: options.cache_http_status,
        ttl: options.cache_control ? undefined : options.cache_ttl,
        maxBytes: options.max_resp_body_size,
      },
    };
  },

  create(settings, gateway) {
    const { owner, keyItems, bypassItems, noStoreItems, methods, obeysClient, policy } = settings;
    const kinds = keyItems.flat().map((part) => typeof part === "object" && part.variable.kind);
    const [hasHost, hasTarget] = [kinds.includes("host"), kinds.includes("request_uri")];

    function keyOf(exchange: Exchange, upstream: UpstreamRef | undefined, content?: unknown): string {
      const { route, consumer, otherIdentities } = exchange;
      const place = [owner, route?.identity ?? route?.id, route?.operation?.path, upstream?.name];
      const items = keyItems.map((item) => exchange.render(item));
      // The upstream also learns the scheme and the port, and cannot name them in `Vary`, so they are part of
      // the key.
      if (hasHost) items.push(`${exchange.scheme} ${exchange.variable({ kind: "server_port" })}`);
      if (hasTarget) items.push(exchange.upstreamTarget);
      return JSON.stringify([
        place,
        consumer?.username,
        consumer?.isAnonymous,
        otherIdentities,
        items,
        content,
      ]);
    }

    async function answer(exchange: Exchange, next: Next, upstream?: UpstreamRef): Promise<Response> {
      const { method } = exchange.request;
      // A zone has one cache for all its Workers, and wants its own hosts in the keys.
      const store = settings.isDeployed ? new Store(`https://${exchange.host}`) : LOCAL;
      if (method === "PURGE") {
        const wasThere = await purge({ store, key: keyOf(exchange, upstream) });
        return new Response(null, { status: wasThere ? 200 : 404 });
      }

      const report = (status: CacheStatus): void => {
        exchange.setResponseHeader("apisix-cache-status", status);
        exchange.annotate("cache_status", status);
        exchange.state.set(STATUS, status);
        gateway.measure("cache_requests_total", 1, exchange.route?.id ?? "", status);
      };
      const asked = obeysClient ? directivesOf(exchange.request.headers) : NO_DIRECTIVES;
      const bypasses =
        !methods.includes(method) ||
        asked.has("no-cache") ||
        asked.has("no-store") ||
        isPersonalOrPartial(exchange) ||
        holds(bypassItems, exchange);
      const content = bypasses ? false : await contentOf(exchange);
      if (content === false) {
        report("BYPASS");
        return next();
      }
      const key = keyOf(exchange, upstream, content);
      const mayStore =
        method !== "HEAD" && exchange.upstreamMethod !== "HEAD" && !holds(noStoreItems, exchange);
      return throughCache({ exchange, store, key, asked, mayStore, report }, next, policy, gateway);
    }

    if (!settings.hidesHeaders) return { around: answer };
    return {
      async around(exchange, next, upstream) {
        const response = await answer(exchange, next, upstream);
        response.headers.delete("cache-control");
        response.headers.delete("expires");
        return response;
      },
    };
  },
});

function holds(items: readonly Template[], exchange: Exchange): boolean {
  const text = items.map((item) => exchange.render(item)).join("");
  return text !== "" && text !== "0";
}

/** Without a consumer, the key cannot tell whose answer it would be. */
function isPersonalOrPartial({ request: { headers }, consumer, isPrivate }: Exchange): boolean {
  if (headers.has("range") || headers.has("upgrade")) return true;
  if (consumer && !consumer.isAnonymous) return false;
  return isPrivate || headers.has("authorization") || headers.has("cookie");
}

/** What the request's body adds to the key, or false if the request cannot be cached for it. */
async function contentOf(exchange: Exchange): Promise<unknown> {
  if (exchange.request.method !== "POST") return (await exchange.hasBody()) ? false : undefined;
  try {
    const digest = sha256(await exchange.readBody(MAX_POST_BYTES));
    return [digest, exchange.headers.get("content-type"), exchange.headers.get("content-encoding")];
  } catch (error) {
    if (error instanceof GatewayError && error.status === 413) return false;
    throw error;
  }
}
