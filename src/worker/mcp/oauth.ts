// An MCP server as an OAuth protected resource (RFC 9728): how a client learns where to get a token.
import { percentEncode } from "../../http/percent.ts";
import type { NestedPlugin } from "../../model/build.ts";
import type { PluginUse } from "../../model/gateway.ts";
import type { McpServer } from "../../model/mcp.ts";
import type { RequestExchange } from "../exchange.ts";
import type { PluginRunner } from "../plugins/runner.ts";

export const WELL_KNOWN = "/.well-known/oauth-protected-resource";

/** As APISIX does, a plugin may say 403 of a token that is for another audience. */
const ASKS_FOR_TOKEN = /\b(?:insufficient_scope|invalid_token)\b/;

export function scopesOf({ tools }: McpServer): string[] {
  return [...new Set(tools.flatMap(({ scopes }) => scopes))];
}

export function metadataOf(
  server: McpServer,
  issuers: readonly string[],
  exchange: RequestExchange,
): Response {
  const scopes = scopesOf(server);
  const metadata = {
    resource: originOf(exchange) + server.path,
    resource_name: server.info.name,
    authorization_servers: issuers,
    scopes_supported: scopes.length > 0 ? scopes : undefined,
    bearer_methods_supported: ["header"],
  };
  return Response.json(metadata, { headers: { "access-control-allow-origin": "*" } });
}

/** A plugin may have to ask its provider for the name. */
export async function issuersOf(
  { providers }: McpServer,
  { host }: PluginRunner,
  exchange: RequestExchange,
): Promise<string[]> {
  const issuers = new Set<string | undefined>();
  for (const index of providers) {
    const use = exchange.model.uses[index] as PluginUse;
    for (const { plugin, settings } of pluginsIn({ ...use, settings: await host.secrets.read(use.settings) }))
      issuers.add(await host.gateway(plugin).create({ plugin, settings }).credential?.issuer?.(exchange));
  }
  return [...issuers].filter((issuer) => issuer !== undefined);
}

function pluginsIn(value: unknown): NestedPlugin[] {
  if (typeof value !== "object" || value === null) return [];
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return [];
  const inner = Object.values(value).flatMap(pluginsIn);
  return "plugin" in value && "settings" in value ? [value as NestedPlugin, ...inner] : inner;
}

/** Whether the gateway has asked for a credential, or for a token with more scopes. */
export function isChallenge({ status, headers }: Response, { outcome, model }: RequestExchange): boolean {
  if (status === 401) return outcome.refusedBy !== undefined;
  if (status === 403)
    return outcome.refusedBy !== undefined && ASKS_FOR_TOKEN.test(headers.get("www-authenticate") ?? "");
  // A browser would be sent to log in.
  const plugin = status >= 300 && status < 400 ? (outcome.refusedBy ?? outcome.answeredBy) : undefined;
  return plugin !== undefined && model.plugins[plugin]?.definition.kind === "authentication";
}

/** The same challenge, with the way to the metadata. `scopes` are those that the request needs. */
export function withDirections(
  challenge: Response,
  server: McpServer,
  scopes: readonly string[],
  exchange: RequestExchange,
): Response {
  if (server.providers.length === 0) return challenge;
  const given = challenge.headers.get("www-authenticate") ?? "";
  const status = challenge.status === 403 && given.includes("insufficient_scope") ? 403 : 401;
  const response = new Response(challenge.body, { status, headers: challenge.headers });
  const named = /\bscope="([^"]*)"/.exec(given)?.[1]?.split(" ") ?? [];
  const needed = new Set([...scopes.map((scope) => scope.replace(/[^!#-[\]-~]+/g, percentEncode)), ...named]);
  const hasToken = /^bearer /i.test(exchange.sentHeader("authorization") ?? "");
  const parameters = [
    (status === 403 || hasToken) && `error="${status === 403 ? "insufficient_scope" : "invalid_token"}"`,
    `resource_metadata="${originOf(exchange).replace(/[^!#-[\]-~]+/g, percentEncode)}${WELL_KNOWN}${server.path}"`,
    needed.size > 0 && `scope="${[...needed].join(" ")}"`,
  ];
  response.headers.set("www-authenticate", `Bearer ${parameters.filter(Boolean).join(", ")}`);
  response.headers.delete("location");
  return response;
}

function originOf({ scheme, target }: RequestExchange): string {
  return `${scheme}://${target.authority}`;
}
