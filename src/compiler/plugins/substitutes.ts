// APISIX's plugins that Gatehouse lacks, each with what to do in its place.
import { LUA } from "../config/schema.ts";

const CUSTOM = "write a TypeScript plugin, as docs/custom-plugins.md shows";

const SUBSTITUTES: readonly (readonly [names: string, advice: string])[] = [
  [
    `serverless-pre-function serverless-post-function ext-plugin-pre-req ext-plugin-post-req
     ext-plugin-post-resp exit-transformer example-plugin`,
    LUA,
  ],
  [
    `kafka-logger rocketmq-logger tcp-logger udp-logger syslog clickhouse-logger splunk-hec-logging loggly
     google-cloud-logging skywalking-logger sls-logger tencent-cloud-cls`,
    "use http-logger, with a collector that passes the entries on",
  ],
  ["error-log-logger log-rotate", "errors are in the Worker's log, which Cloudflare keeps or ships"],
  ["zipkin skywalking", "use opentelemetry, with a collector that passes the spans on"],
  ["datadog node-status server-info", "scrape /metrics"],
  ["inspect", "use `gatehouse explain`"],
  ["lago", "use quota, which meters each consumer's usage"],
  [
    "authz-keycloak authz-casdoor cas-auth saml-auth dingtalk-auth feishu-auth",
    "use openid-connect for the login, and opa or forward-auth for decisions",
  ],
  ["authz-casbin wolf-rbac", "use opa or forward-auth"],
  ["ldap-auth ldap-auth-advanced jwe-decrypt", "use forward-auth, with a service that checks the credential"],
  ["acl", "use consumer-restriction"],
  ["chaitin-waf", "use Cloudflare's WAF in front of the gateway"],
  ["oas-validator", "mount the document with `openapi`"],
  ["openapi-to-mcp", "use `mcp` on a mount, which serves its operations as tools"],
  ["mcp-bridge", "a Worker cannot start a process: route to an MCP server that speaks HTTP"],
  ["mcp-tools-acl", "use `mcp` on a mount, where each tool has its operation's own guards"],
  [
    "ai-proxy ai-proxy-multi",
    "make the provider the upstream, set its key with proxy-rewrite, and count tokens with quota's `llm` charge; nothing translates between providers",
  ],
  ["ai-rate-limiting", "use quota with an `llm` charge, which reserves tokens before the call"],
  ["workflow", "give the limit, or fault-injection, a `_meta.filter`"],
  ["traffic-label", "give proxy-rewrite a `_meta.filter`"],
  ["echo", "use response-rewrite or mocking"],
  ["error-page", "use `_meta.error_response` or response-rewrite"],
  ["brotli", "use gzip; on Cloudflare the edge also compresses with Brotli"],
  ["proxy-control proxy-buffering", "leave it out: bodies are streamed unless something reads them"],
  ["ai ocsp-stapling gm", "leave it out: it tunes APISIX's own server"],
  ["grpc-web", "use grpc-transcode, or an upstream that speaks gRPC-Web itself"],
  ["dubbo-proxy http-dubbo kafka-proxy mqtt-proxy", "nothing stands in for it: upstreams speak HTTP or gRPC"],
  [
    "aws-lambda azure-functions openwhisk openfunction",
    "make the function's URL the upstream, and set its key with proxy-rewrite",
  ],
  [
    `csrf body-transformer batch-requests data-mask degraphql graphql-limit-count graphql-proxy-cache ai-cache
     ai-prompt-template ai-prompt-decorator ai-prompt-guard ai-rag ai-request-rewrite ai-lakera-guard
     ai-aws-content-moderation ai-aliyun-content-moderation`,
    CUSTOM,
  ],
];

export const ADVICE_BY_PLUGIN: ReadonlyMap<string, string> = new Map(
  SUBSTITUTES.flatMap(([names, advice]) => names.split(/\s+/).map((name) => [name, advice] as const)),
);
