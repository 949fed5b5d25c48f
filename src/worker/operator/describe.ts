// The config as the control API shows it. Each field is picked by name, and none is a plugin's option, a
// condition, a label or a URL's path: any of those may hold a secret.
import type { GatewayModel, Upstream } from "../../model/gateway.ts";
import { labelsOf } from "../telemetry/metrics/activity.ts";
import { monitorOf } from "../upstream/state.ts";
import type { ConfigAnswer, ConsumerAnswer, PluginAnswer, RouteAnswer, UpstreamAnswer } from "./answers.ts";

export function describeConfig({
  hash,
  environment,
  platform,
  endpoints,
  groups,
}: GatewayModel): ConfigAnswer {
  return {
    hash,
    environment: environment ?? null,
    target: platform.target,
    endpoints,
    groups: groups.map(({ id }) => id),
  };
}

export function describeRoutes(model: GatewayModel): RouteAnswer[] {
  const paths = model.routes.map(() => new Set<string>());
  for (const { route, pattern } of [...model.table.uris, ...model.table.templates])
    paths[route]?.add(pattern);
  return model.routes.map((route, index) => {
    const contract = model.contracts[route.contract ?? -1];
    const upstream = model.upstreams[route.upstream ?? -1];
    const mode = model.policies[route.policy]?.forwardOnError ? "permissive" : "strict";
    return {
      id: route.id,
      label: labelsOf(model.routes)[index] as string,
      operation: route.operation?.id,
      name: route.name,
      service_id: route.serviceId,
      methods: route.methods,
      hosts: route.hosts,
      paths: [...(paths[index] ?? [])],
      conditional: route.predicate !== undefined,
      plugins: describeUses(model, [...model.globalUses, ...route.uses]),
      validation: contract && { type: contract.type, mode },
      upstream: upstream && describeUpstream(upstream),
    };
  });
}

export function describeUpstream(upstream: Upstream): UpstreamAnswer {
  const { id, service, type, retries, tiers } = upstream;
  const nodes = tiers.flatMap((members, tier) =>
    members.map((node) => {
      const { scheme, host, port, weight } = node;
      return { scheme, host, port, weight, tier, healthy: monitorOf(upstream)?.isHealthy(node, Date.now()) };
    }),
  );
  return { id, service, type, retries, nodes: nodes.filter((node) => node.host !== "") };
}

export function describeConsumers(model: GatewayModel): ConsumerAnswer[] {
  const consumers = model.consumers.map(({ username, groupId, uses = [] }) => ({
    username,
    group_id: groupId,
    credentials: [] as ConsumerAnswer["credentials"][number][],
    plugins: describeUses(model, uses),
  }));
  for (const [plugin, { credentials }] of Object.entries(model.plugins)) {
    for (const { consumer, id } of credentials) consumers[consumer]?.credentials.push({ plugin, id });
  }
  return consumers;
}

export function describeSchemas(model: GatewayModel): object {
  const plugins = Object.entries(model.plugins).map(([name, { definition, isCustom = false }]) => [
    name,
    {
      priority: definition.priority,
      schema: withoutValues(definition.schema, isCustom),
      consumer_schema: withoutValues(definition.consumerSchema, isCustom),
      metadata_schema: withoutValues(definition.metadataSchema, isCustom),
    },
  ]);
  return { plugins: Object.fromEntries(plugins) };
}

function describeUses(model: GatewayModel, indexes: readonly number[]): PluginAnswer[] {
  return indexes
    .flatMap((index) => model.uses[index] ?? [])
    .filter((use) => !use.disabled)
    .map((use) => ({
      name: use.plugin,
      priority: use.priority,
      from: use.owner,
      report_only: use.reportOnly === true,
      conditional: use.filter !== undefined,
    }));
}

const VALUE_KEYWORDS = ["default", "examples", "const", "enum"];

/** A schema less the values that it spells out for a secret. In a custom plugin any option may be one. */
function withoutValues(schema: unknown, maybeSecret: boolean, holdsNames = false): unknown {
  if (Array.isArray(schema)) return schema.map((item) => withoutValues(item, maybeSecret));
  if (typeof schema !== "object" || schema === null) return schema;
  const hides = maybeSecret || (!holdsNames && "writeOnly" in schema);
  const kept = Object.entries(schema).filter(
    ([key]) => holdsNames || !hides || !VALUE_KEYWORDS.includes(key),
  );
  return Object.fromEntries(
    kept.map(([key, value]) => [key, withoutValues(value, hides, !holdsNames && key === "properties")]),
  );
}
