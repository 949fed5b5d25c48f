import { addressKey } from "../http/address.ts";
import { canonicalName } from "../http/headers.ts";
import { isAuthority } from "../http/target.ts";
import type { UpstreamRef } from "../model/around.ts";
import type { UpstreamNode } from "../model/exchange.ts";
import type { Template } from "../model/expression.ts";
import type { Target, Upstream } from "../model/gateway.ts";
import type { Compilation } from "./compilation.ts";
import { Directory, identityOf } from "./config/identity.ts";
import type { OperationConfig, RouteConfig, ServiceConfig } from "./config/schema.ts";
import { checkShape } from "./config/shape.ts";
import { type NodeConfig, UPSTREAM, type UpstreamConfig } from "./config/upstream-schema.ts";
import { imported, ownModule } from "./emit/code.ts";
import { Reporter } from "./expressions/reporter.ts";
import { parseTemplate, parseVariable, readsBody } from "./expressions/variables.ts";
import { compileChecks } from "./health-checks.ts";
import { Pool } from "./pool.ts";
import { checkReachable } from "./reachability.ts";
import type { Report } from "./report.ts";
import { Located } from "./source/located.ts";

export interface UpstreamChoice {
  readonly index: number;
  readonly timeoutSeconds?: number;
}

interface RankedNode {
  readonly node: UpstreamNode;
  readonly priority: number;
}

const ONLY_UNDER_SERVE = "has no effect on Cloudflare, only under `serve`";
const DEFAULT_PORTS = { http: 80, https: 443, grpc: 80, grpcs: 443 };
const BOUND_WORKER = { scheme: "https", host: "", port: 443, baseUrl: "", weight: 1 } as const;
const BALANCERS: Readonly<Record<string, string>> = { least_conn: "LeastConnections", ewma: "LeastLatency" };

export class Upstreams {
  readonly pool = new Pool<Upstream>();
  readonly #named: Directory<UpstreamChoice>;
  readonly #report: Report;
  readonly #target: Target;
  readonly #secretNames: Set<string>;
  readonly #passesHostByDefault: boolean;

  constructor({ config, target, report, secretNames }: Compilation) {
    this.#secretNames = secretNames;
    this.#report = report;
    this.#target = target;
    const passHost = config.at("global").at("pass_host");
    this.#passesHostByDefault = passHost.value === "pass";
    if (this.#passesHostByDefault && target === "deploy")
      new Reporter(report, passHost).warn(ONLY_UNDER_SERVE, "set it to `node` in this environment's overlay");
    this.#named = new Directory("upstream", report);
    for (const item of config.at("upstreams").items()) {
      this.#named.add(identityOf(item), item, this.#compile(item, identityOf(item)));
    }
  }

  /** The upstream that a route or a service names itself, if it does. */
  of(holder: Located<RouteConfig | ServiceConfig | OperationConfig>): UpstreamChoice | undefined {
    const written = holder.at("upstream");
    const inline =
      written.value === undefined ? undefined : this.#compile(written as Located<string | UpstreamConfig>);
    return this.#named.find(holder.at("upstream_id")) ?? inline;
  }

  /** An id, a URL or a whole upstream in a plugin's options, which stand at `place`. */
  forPlugin(value: unknown, place: Located): UpstreamRef {
    const isId = typeof value === "number" || (typeof value === "string" && !value.includes("://"));
    const at = new Located(isId ? String(value) : value, place.origin, place.path);
    let choice: UpstreamChoice | undefined;
    if (isId) choice = this.#named.find(at as Located<string>);
    else if (checkShape(at, { ...UPSTREAM, type: ["string", "object"] }, this.#report))
      choice = this.#compile(at as Located<string | UpstreamConfig>);
    const { id, service, tiers = [] } = this.pool.members[choice?.index ?? -1] ?? {};
    return {
      name: id ?? [service ?? [], ...tiers.flat().map((node) => node.baseUrl)].flat().join(" "),
      index: choice?.index ?? -1,
      timeoutMs: choice?.timeoutSeconds === undefined ? undefined : choice.timeoutSeconds * 1000,
    };
  }

  #compile(at: Located<string | UpstreamConfig>, id?: string): UpstreamChoice {
    const config: Partial<UpstreamConfig> = typeof at.value === "string" ? {} : at.value;
    const reporter = new Reporter(this.#report, at);
    const { type = "roundrobin", service } = config;
    if (at.has("url") && at.has("nodes")) reporter.error("may have only one of `url` and `nodes`");
    if (config.scheme && config.url?.toLowerCase().startsWith(`${config.scheme}:`) === false) {
      reporter.at("scheme").error("differs from that of `url`", "leave it out");
    }
    const isWorker = service !== undefined && !at.has("url") && !at.has("nodes");
    if (service !== undefined && this.#target === "serve") {
      const what = isWorker ? "cannot reach" : "lacks, so it calls the address directly";
      reporter.at("service").warn(`is a service binding, which \`serve\` ${what}`, "use `wrangler dev`");
    }

    const nodes = isWorker ? [{ node: BOUND_WORKER, priority: 0 }] : this.#nodes(at, reporter);
    if (service !== undefined && nodes.some(({ node }) => node.scheme === "grpc"))
      reporter.at("service").error("cannot carry plain gRPC, which needs a socket", "use the scheme grpcs");
    const hashKey = type === "chash" ? parseHashKey(config, reporter) : undefined;
    const checks = config.checks && compileChecks(config.checks, reporter.at("checks"), this.#secretNames);
    const balancer = nodes.length > 1 ? BALANCERS[type] : undefined;
    const mayInherit = at.has("nodes") && !at.has("pass_host") && !config.scheme?.startsWith("grpc");
    const upstream: Upstream = {
      id,
      type,
      tiers: inTiers(nodes),
      service,
      hashKey,
      hashReadsBody: readsBody(hashKey) || undefined,
      retries: Math.min(config.retries ?? nodes.length, Math.max(nodes.length - 1, 0)),
      retryTimeoutMs: (config.retry_timeout ?? 0) * 1000,
      retryOn: config.retry_on,
      ...(!isWorker && compileHost(config, this.#target, reporter)),
      ...(mayInherit && this.#passesHostByDefault && { passesHost: true }),
      checks,
      Monitor: checks && imported(ownModule("worker/upstream/health"), "Monitor"),
      Balancer: balancer === undefined ? undefined : imported(ownModule("worker/upstream/load"), balancer),
    };
    // An upstream with several nodes is never shared, so that each route keeps its own place in the round
    // robin.
    const index = nodes.length > 1 ? this.pool.add(upstream) : this.pool.share(upstream);
    return { index, timeoutSeconds: config.timeout?.read };
  }

  #nodes(at: Located<string | UpstreamConfig>, reporter: Reporter): RankedNode[] {
    if (typeof at.value === "string") return this.#node(at.value, {}, reporter);
    const { url, scheme = "http" } = at.value;
    const isBound = at.has("service");
    if (url !== undefined) return this.#node(url, {}, reporter.at("url"), isBound);

    const written = at.at("nodes");
    const listed = written.items() as Located<NodeConfig>[];
    const nodes = [
      ...written.entries().map(([address, weight]) => ({
        key: address,
        address,
        config: { weight: weight.value as number },
      })),
      ...listed.map(({ value, path }) => {
        const host = value.host.includes(":") && addressKey(value.host) ? `[${value.host}]` : value.host;
        return { key: path.at(-1) ?? 0, address: value.port ? `${host}:${value.port}` : host, config: value };
      }),
    ].flatMap(({ key, address, config }) => {
      if (!/[/?#@]/.test(address))
        return this.#node(`${scheme}://${address}`, config, reporter.at("nodes", key), isBound);
      reporter
        .at("nodes")
        .error("must hold hosts and ports, not URLs", "give the `scheme` by itself, or use `url`");
      return [];
    });
    const weighted = nodes.filter(({ node }) => node.weight > 0);
    return weighted.length > 0
      ? weighted
      : nodes.map((each) => ({ ...each, node: { ...each.node, weight: 1 } }));
  }

  #node(
    text: string,
    { weight = 1, priority = 0 }: Partial<NodeConfig>,
    reporter: Reporter,
    isBound = false,
  ): RankedNode[] {
    const [, spelt, rest] = /^(https?|grpcs?):\/\/([^/].*)$/i.exec(text) ?? [];
    const scheme = spelt?.toLowerCase() as UpstreamNode["scheme"] | undefined;
    const asHttp = `${scheme?.endsWith("s") ? "https" : "http"}://${rest}`;
    if (!scheme || !URL.canParse(asHttp)) {
      reporter.error("is not a valid address", "write it like http://shop.example.com:3000");
      return [];
    }
    const url = new URL(asHttp);
    if (url.username || url.password || /[?#]/.test(text))
      reporter.error("may not have a user, a query or a fragment");
    const host = url.hostname;
    if (!isBound) checkReachable(text, this.#target, reporter);
    const port = Number(url.port || DEFAULT_PORTS[scheme]);
    return [
      {
        node: {
          scheme,
          host,
          port,
          baseUrl: url.origin + url.pathname.replace(/(?<!\/)\/+$/, ""),
          weight,
        },
        priority,
      },
    ];
  }
}

function inTiers(nodes: readonly RankedNode[]): UpstreamNode[][] {
  const priorities = [...new Set(nodes.map((each) => each.priority))].sort((a, b) => b - a);
  return priorities.map((priority) =>
    nodes.filter((each) => each.priority === priority).map((each) => each.node),
  );
}

function parseHashKey({ hash_on = "vars", key }: Partial<UpstreamConfig>, reporter: Reporter): Template {
  if (hash_on === "consumer") return [{ variable: { kind: "consumer_name" } }];
  if (key === undefined) {
    reporter.error("needs a `key` for chash");
    return [];
  }
  if (hash_on === "vars_combinations") return parseTemplate(key, reporter.at("key"));
  const name = { vars: key, header: `http_${canonicalName(key)}`, cookie: `cookie_${key}` }[hash_on];
  return [{ variable: parseVariable(name, reporter.at("key")) }];
}

function compileHost(
  { pass_host: mode = "node", upstream_host: host }: Partial<UpstreamConfig>,
  target: Target,
  reporter: Reporter,
): Pick<Upstream, "passesHost" | "upstreamHost"> {
  if (host !== undefined && mode !== "rewrite")
    reporter.at("upstream_host").warn("has no effect", "add `pass_host: rewrite`");
  if (mode === "node") return {};
  if (mode === "rewrite" && !isAuthority(host ?? "")) {
    reporter.at("pass_host").warn("has no effect", "give an `upstream_host` such as shop.example.com");
    return {};
  }
  if (target === "deploy") {
    const hint = "the Host is the node's, and the client's is in X-Forwarded-Host";
    reporter.at("pass_host").warn(ONLY_UNDER_SERVE, hint);
  }
  return mode === "pass" ? { passesHost: true } : { upstreamHost: host };
}
