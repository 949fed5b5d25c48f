import { list, TEXT } from "../../../compiler/config/schema-parts.ts";
import { UPSTREAM } from "../../../compiler/config/upstream-schema.ts";
import type { Located } from "../../../compiler/source/located.ts";
import type { OptionsOf } from "../../../model/options.ts";
import type { Conversion, Written } from "./conversion.ts";
import { type Resource, textOf } from "./manifests.ts";
import type { Notes } from "./notes.ts";
import { ANY, INTEGER, map, STRING, TIMEOUTS, timeoutOf, WEIGHT } from "./shapes.ts";

const SETTINGS = map({
  scheme: UPSTREAM.properties.scheme,
  loadbalancer: map({ type: UPSTREAM.properties.type, hashOn: UPSTREAM.properties.hash_on, key: STRING }),
  retries: WEIGHT,
  timeout: TIMEOUTS,
  passHost: UPSTREAM.properties.pass_host,
  upstreamHost: UPSTREAM.properties.upstream_host,
  healthCheck: { ignored: "write the upstream's `checks` by hand" },
  tlsSecret: UPSTREAM.properties.tls,
  discovery: UPSTREAM.properties.discovery_type,
  subsets: ANY,
});

const APISIX_UPSTREAM = map({
  ...SETTINGS.properties,
  ingressClassName: ANY,
  externalNodes: list(map({ name: TEXT, type: STRING, port: INTEGER, weight: WEIGHT }, "name")),
  portLevelSettings: list(map({ ...SETTINGS.properties, port: INTEGER }, "port")),
});

const TRAFFIC_POLICY = map({ ...SETTINGS.properties, targetRefs: ANY });
const DEFAULT_WEIGHT = 100;

interface Node {
  readonly host: string;
  readonly port: number | undefined;
  readonly weight: number;
}

interface Backend {
  readonly id: string;
  readonly nodes: readonly Node[];
  readonly settings: Written;
}

export interface Share {
  readonly backend: Backend;
  readonly weight: number;
}

interface ServicePort {
  readonly namespace: string;
  readonly name: string;
  /** A number or a name. */
  readonly port: string | number;
}

/** The backend of an ApisixRoute's `upstreams`. */
export function externalBackend(upstream: Resource, conversion: Conversion, notes: Notes): Backend {
  const spec = notes.hold(upstream.spec, APISIX_UPSTREAM);
  const nodes = spec
    .at("externalNodes")
    .items()
    .map((at) => {
      const { name, type, port, weight = DEFAULT_WEIGHT } = at.value;
      const service = conversion.manifests.find("Service", upstream.namespace, name);
      const host = type === "Domain" ? name : externalName(service);
      if (!host) notes.block(at, `there is no ExternalName Service ${name} in the file`);
      return { host: host ?? name, port, weight };
    });
  if (nodes.length === 0) notes.block(spec, `the ApisixUpstream ${upstream.name} has no externalNodes`);
  return { id: upstream.id, nodes, settings: settingsOf(spec, notes) };
}

/** A port of a Service, with the settings of the ApisixUpstream of its name or of a policy on it. */
export function serviceBackend(
  at: Located,
  { namespace, name, port: wanted }: ServicePort,
  { manifests }: Conversion,
  notes: Notes,
): Backend {
  const service = manifests.find("Service", namespace, name);
  const declared = service?.spec
    .at("ports")
    .items()
    .find((each) => [textOf(each.at("name")), textOf(each.at("port"))].includes(String(wanted)));
  const port = Number(declared?.at("port").value ?? wanted) || undefined;
  if (!port) notes.block(at, `the Service ${name}, with its port \`${wanted}\`, is not in the file`);
  let host = externalName(service);
  if (!host) {
    host = `${name}.${namespace}.svc.cluster.local`;
    notes.note(at, `${host} is reached only inside the cluster: give it a public name in the overlays`);
  }

  const settings: Written = declared?.at("appProtocol").value === "https" ? { scheme: "https" } : {};
  const upstream = manifests.find("ApisixUpstream", namespace, name);
  if (upstream) {
    const spec = notes.hold(upstream.spec, APISIX_UPSTREAM);
    const ofPort = spec.at("portLevelSettings").items();
    for (const each of [spec, ...ofPort.filter(({ value }) => value.port === port)])
      Object.assign(settings, settingsOf(each, notes));
  }
  const section = declared && textOf(declared.at("name"));
  for (const { spec } of manifests.policies(
    "BackendTrafficPolicy",
    { kind: "Service", namespace, name },
    section,
  ))
    Object.assign(settings, settingsOf(notes.hold(spec, TRAFFIC_POLICY), notes));
  return { id: `${namespace}_${name}_${port ?? wanted}`, nodes: [{ host, port, weight: 1 }], settings };
}

/** Adds the upstream of a rule to the config, and gives its id. Several backends become one weighted upstream. */
export function addUpstream(
  rule: { readonly id: string; readonly at: Located },
  shares: readonly Share[],
  { upstreams }: Conversion,
  notes: Notes,
): string | undefined {
  const live = shares.filter(({ weight }) => weight > 0);
  const [first] = live;
  if (!first) {
    notes.note(rule.at, `${rule.id} has no backend`);
    return undefined;
  }
  const { id, nodes, settings } = first.backend;
  if (live.length === 1) {
    upstreams.set(id, { id, ...settings, nodes });
    return id;
  }
  if (live.some(({ backend }) => JSON.stringify(backend.settings) !== JSON.stringify(settings)))
    notes.block(rule.at, "its backends differ in their settings, so they cannot be one upstream");
  // No retries, since the controller never sent a failed request on to another backend.
  upstreams.set(rule.id, { id: rule.id, ...settings, retries: 0, nodes: live.flatMap(weighted) });
  return rule.id;
}

function weighted({ backend: { nodes }, weight }: Share): Node[] {
  const total = nodes.reduce((sum, node) => sum + node.weight, 0) || 1;
  return nodes.map((node) => ({ ...node, weight: Math.ceil((weight * node.weight) / total) }));
}

function externalName(service: Resource | undefined): string | undefined {
  return service?.spec.at("type").value === "ExternalName"
    ? textOf(service.spec.at("externalName"))
    : undefined;
}

function settingsOf(at: Located<Partial<OptionsOf<typeof SETTINGS>>>, notes: Notes): Written {
  const { scheme, loadbalancer, retries, timeout, passHost = "node", upstreamHost } = at.value;
  if (passHost !== "node")
    notes.note(at.at("passHost"), "on Cloudflare, the Host header is always the node's");
  const host = passHost !== "node" && { pass_host: passHost, upstream_host: upstreamHost };
  const type = loadbalancer?.type === "roundrobin" ? undefined : loadbalancer?.type;
  const hashing = type === "chash" && { hash_on: loadbalancer?.hashOn, key: loadbalancer?.key };
  const settings = { scheme, type, ...hashing, retries, timeout: timeoutOf(timeout?.read), ...host };
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
}
