// The shape of a config: schema-gateway's, APISIX's standalone and ADC's, as one language.
// Beside JSON Schema's keywords, `refused` and `ignored` say why a known key cannot work on Workers.

import type { OptionsOf } from "../../model/options.ts";
import { BILLING_DAY, CONSUMER_STORE, QUOTAS } from "../accounts/config-schema.ts";
import { MCP, TOOL } from "./mcp-schema.ts";
import { ID, INERT, list, NAME, TEXT, TIMEOUT } from "./schema-parts.ts";
import { UPSTREAM } from "./upstream-schema.ts";
import { SECRETS, VAULT } from "./vault-schema.ts";

export const LUA = "Lua cannot run on Workers: write a TypeScript plugin, as docs/custom-plugins.md shows";

export const PLUGINS = { type: "object", description: "Plugins by name, each with its options." } as const;

export const POLICY = {
  type: "object",
  description: "How validation and forwarding behave.",
  properties: {
    forward_on_error: {
      type: "boolean",
      description: "true (the default) forwards a request that fails validation; false refuses it.",
    },
    add_error_header: {
      type: "boolean",
      description: "Set X-Gateway-Error on what is forwarded after a failure.",
    },
    add_validation_header: { type: "boolean", description: "Send X-Schema-Validated upstream after a pass." },
    edge_cache: {
      type: "boolean",
      description: "true lets Cloudflare's cache answer for the upstream, where all callers get the same.",
    },
    max_body_bytes: {
      type: "integer",
      minimum: 1,
      description: "The largest body that is validated, as sent and as decompressed. 10 MiB by default.",
    },
    validate_responses: {
      enum: [true, false, "report"],
      type: ["boolean", "string"],
      description: "false streams OpenAPI responses unchecked; report logs a wrong one and passes it on.",
    },
    check_formats: { type: "boolean", description: "false ignores the `format` of every schema." },
  },
} as const;

const HOSTS = {
  ...list(TEXT),
  minItems: 1,
  description: "Host names; `*.example.com` takes any depth.",
} as const;

const TO_UPSTREAM = {
  upstream: {
    ...UPSTREAM,
    type: ["string", "object"],
    description: "A URL, or an upstream written in place.",
  },
  upstream_id: { ...ID, description: "The id of an entry of `upstreams`. It wins over `upstream`." },
} as const;

const DAY = {
  type: "string",
  pattern: "^\\d{4}-\\d\\d-\\d\\d(?:T\\d\\d:\\d\\d:\\d\\d(?:Z|[+-]\\d\\d:\\d\\d))?$",
  expected: "a date such as 2027-06-30, or a time such as 2027-06-30T12:00:00Z",
} as const;

const DEPRECATION = {
  type: "object",
  description: "What responses say of an operation that is deprecated.",
  properties: {
    since: { ...DAY, description: "For the Deprecation header." },
    sunset: { ...DAY, description: "When it will stop working, for the Sunset header." },
    link: {
      type: "string",
      pattern: "^https?://[!#-;=?-~]+$",
      expected: "an http or https URL",
      description: "A page that says what to use instead.",
    },
  },
} as const;

export const SECURITY = {
  type: "object",
  additionalProperties: { type: ["object", "boolean"] },
  description: "Enforces the document's `security`: for each scheme, one authentication plugin, or false.",
} as const;

const SCOPES = {
  ...list(TEXT),
  description: "What an OpenAPI operation's `security` finds granted.",
} as const;

export const OPERATION = {
  type: "object",
  description: "What one operation of a mounted document adds to the mount, or replaces.",
  properties: {
    enabled: { type: "boolean", description: "false leaves the operation out of the mount." },
    plugins: PLUGINS,
    config: POLICY,
    ...TO_UPSTREAM,
    timeout: TIMEOUT,
    deprecation: DEPRECATION,
    tool: TOOL,
  },
} as const;

const ROUTE = {
  type: "object",
  properties: {
    id: ID,
    name: NAME,
    path: { ...TEXT, description: "An exact path, where `:name` takes one segment. The first match wins." },
    method: { ...TEXT, description: "The one method of a `path` route." },
    uri: { ...TEXT, description: "A path, where `:name` takes one segment and a final `*` any rest." },
    uris: { ...list(TEXT), minItems: 1, description: "Several paths, each like `uri`." },
    methods: { ...list(TEXT), description: "The methods that the route takes. Any, if left out." },
    host: { ...TEXT, description: "A host name; `*.example.com` takes any depth." },
    hosts: HOSTS,
    remote_addr: { ...TEXT, description: "The IP address or CIDR range that the client must be in." },
    remote_addrs: { ...list(TEXT), minItems: 1, description: "Several addresses or ranges." },
    vars: { type: "array", description: "Conditions that must all hold, such as [arg_page, '>=', 2]." },
    priority: { type: "integer", description: "Among routes with the same path, higher is tried first." },
    status: { type: "integer", enum: [0, 1], description: "0 switches the route off." },
    schema: { ...TEXT, description: "A JSON Schema file that request bodies must pass." },
    openapi: {
      type: ["string", "object"],
      minLength: 1,
      description: "An OpenAPI document. Without a `path`, every operation of it is mounted.",
      required: ["spec"],
      properties: {
        spec: { ...TEXT, description: "The document's file." },
        operation_id: { ...TEXT, description: "The operation. If left out, it is found by path and method." },
      },
    },
    operations: {
      type: "object",
      additionalProperties: OPERATION,
      description: "Settings for single operations of a mount, by `operationId` or by `METHOD /path`.",
    },
    security: SECURITY,
    mcp: MCP,
    deprecation: DEPRECATION,
    config: POLICY,
    plugins: PLUGINS,
    plugin_config_id: { ...ID, description: "The id of an entry of `plugin_configs`." },
    service_id: { ...ID, description: "The id of an entry of `services`." },
    ...TO_UPSTREAM,
    timeout: TIMEOUT,
    enable_websocket: { type: "boolean", description: "No effect: WebSockets always pass." },
    filter_func: { refused: LUA },
    script: { refused: LUA },
    script_id: { refused: LUA },
    ...INERT,
  },
} as const;

const SERVICE = {
  type: "object",
  properties: {
    id: ID,
    name: NAME,
    hosts: HOSTS,
    path_prefix: {
      type: "string",
      pattern: "^(/[^*:?#]*)?$",
      expected: "a literal path that starts with /",
      description: "Goes before each of the service's paths.",
    },
    strip_path_prefix: { type: "boolean", description: "false sends the prefix upstream too." },
    routes: { ...list(ROUTE), description: "The service's routes." },
    plugins: PLUGINS,
    ...TO_UPSTREAM,
    upstreams: { ignored: "only the service's `upstream` gets traffic" },
    enable_websocket: ROUTE.properties.enable_websocket,
    stream_routes: { refused: "a Worker takes only HTTP" },
    script: { refused: LUA },
    ...INERT,
  },
} as const;

export const CREDENTIAL = {
  type: "object",
  required: ["type"],
  properties: {
    id: ID,
    name: NAME,
    type: { ...TEXT, description: "The authentication plugin, such as key-auth." },
    config: { type: "object", description: "That plugin's options for a consumer." },
    scopes: SCOPES,
    ...INERT,
  },
} as const;

export const CONSUMER = {
  type: "object",
  properties: {
    ...INERT,
    username: {
      ...TEXT,
      pattern: "^[^#\\u0000-\\u001f]+$",
      expected: "a name without control characters or `#`, which is kept for identity providers' users",
      description: "The consumer's name, sent upstream as X-Consumer-Username.",
    },
    id: { ...ID, description: "USERNAME/credentials/ID makes this entry a credential." },
    name: NAME,
    group_id: { ...ID, description: "The id of an entry of `consumer_groups`." },
    labels: {
      type: "object",
      additionalProperties: { type: "string" },
      description: "Facts about the consumer.",
    },
    scopes: SCOPES,
    plugins: PLUGINS,
    credentials: { ...list(CREDENTIAL), description: "The ways in which the consumer proves who it is." },
    quotas: QUOTAS,
    billing_day: BILLING_DAY,
  },
} as const;

const PLUGIN_SET = {
  type: "object",
  properties: { id: ID, name: NAME, plugins: PLUGINS, ...INERT },
} as const;

const CONSUMER_GROUP = {
  type: "object",
  properties: {
    ...PLUGIN_SET.properties,
    consumers: { ...list(CONSUMER), description: "The group's members." },
    quotas: QUOTAS,
  },
} as const;

const PROTO = {
  type: "object",
  properties: {
    id: ID,
    name: NAME,
    content: { ...TEXT, description: "The text of a .proto, or a descriptor set in Base64." },
    file: { ...TEXT, description: "A .proto file, which may import others, or a binary descriptor set." },
    ...INERT,
  },
} as const;

function endpoint(description: string) {
  const expected = "a literal path, or false";
  return { type: ["string", "boolean"], pattern: "^(/[\\w.~-]+)+$", expected, description } as const;
}

function ignoredKeys(names: string, ignored: string): Record<never, never> {
  return Object.fromEntries(names.split(" ").map((name) => [name, { ignored }]));
}

export const CONFIG = {
  type: "object",
  properties: {
    include: {
      type: ["array", "string"],
      items: TEXT,
      description: "Further files of this config, by name or glob, from this file's folder.",
    },
    global: {
      ...POLICY,
      properties: {
        ...POLICY.properties,
        error_format: {
          type: "string",
          enum: ["apisix", "problem"],
          description:
            "`problem` makes every refusal problem JSON. By default, plugins answer as APISIX's do.",
        },
        pass_host: {
          type: "string",
          enum: ["pass", "node"],
          description: "The `pass_host` of each upstream that has `nodes` and gives none itself.",
        },
        exact_paths: {
          type: "boolean",
          description: "true if upstreams tell /Admin from /admin, and /a/ from /a, as routes do.",
        },
      },
    },
    routes: { ...list(ROUTE), description: "What the gateway serves." },
    services: { ...list(SERVICE), description: "An upstream and plugins that routes share." },
    upstreams: { ...list(UPSTREAM), description: "Upstreams that routes and services name by id." },
    plugin_configs: { ...list(PLUGIN_SET), description: "Sets of plugins that routes name by id." },
    consumers: { ...list(CONSUMER), description: "Who may call, and their credentials." },
    consumer_groups: { ...list(CONSUMER_GROUP), description: "Plugins that several consumers share." },
    consumer_store: CONSUMER_STORE,
    global_rules: {
      type: ["array", "object"],
      items: PLUGIN_SET,
      description: "Plugins that run for every request, matched or not.",
    },
    plugin_metadata: {
      type: ["array", "object"],
      items: { type: "object", required: ["id"], properties: { id: ID }, additionalProperties: true },
      description: "Settings that all uses of a plugin share.",
    },
    protos: { ...list(PROTO), description: "Protocol Buffers definitions that plugins name by id." },
    secrets: SECRETS,
    vault: VAULT,
    custom_plugins: {
      ...list(TEXT),
      description: "TypeScript or JavaScript files that each export a plugin.",
    },
    endpoints: {
      type: "object",
      description: "Moves a built-in endpoint, or switches it off with false.",
      properties: {
        health: endpoint("/health by default."),
        live: endpoint("/health/live by default."),
        ready: endpoint("/health/ready by default."),
        metrics: endpoint("/metrics by default. Switched off, nothing is counted."),
        console: endpoint("The console, with the control API below it. /_gatehouse by default."),
      },
    },
    $schema: { description: "For editors." },
    plugins: { type: "array", ignored: "a plugin is bundled when the config uses it" },
    ...ignoredKeys(
      "apisix nginx_config deployment etcd discovery graphql plugin_attr stream_plugins ext-plugin wasm xrpc",
      "it is a setting of APISIX's config.yaml, which APISIX does not read from this file either",
    ),
    ...ignoredKeys("name version meta", "old versions of ADC wrote it, and nothing reads it"),
    ssls: { ignored: "Cloudflare holds the certificates" },
    stream_routes: { refused: "a Worker takes only HTTP" },
  },
} as const;

export type Config = OptionsOf<typeof CONFIG>;
export type RouteConfig = OptionsOf<typeof ROUTE>;
export type OperationConfig = OptionsOf<typeof OPERATION>;
export type ServiceConfig = OptionsOf<typeof SERVICE>;
export type ConsumerConfig = OptionsOf<typeof CONSUMER>;
export type ProtoConfig = OptionsOf<typeof PROTO>;
export type PolicyConfig = OptionsOf<typeof POLICY>;
export type PluginsConfig = OptionsOf<typeof PLUGINS> | undefined;

export const META = {
  type: "object",
  description: "How the gateway runs this plugin.",
  properties: {
    disable: { type: "boolean", description: "true skips the plugin, also one that would be inherited." },
    priority: { type: "integer", description: "Replaces the plugin's priority." },
    error_response: {
      type: ["string", "object"],
      description: "The body when the plugin answers 400 or above.",
    },
    filter: {
      type: "array",
      description: "Conditions like a route's `vars`. The plugin runs only if all hold.",
    },
    report_only: {
      type: "boolean",
      description: "true logs what the plugin would refuse, and lets it go on.",
    },
    pre_function: { refused: LUA },
  },
} as const;
