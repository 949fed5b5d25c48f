import { LATE, within } from "../../http/deadline.ts";
import { isOutageStatus, TIMEOUT_STATUSES } from "../../http/outage.ts";
import { UNCACHED } from "../../http/own-calls.ts";
import type { UpstreamNode } from "../../model/exchange.ts";
import type { Upstream } from "../../model/gateway.ts";
import { type ActiveCheck, type AttemptResult, PROBE_AGENT } from "../../model/upstream.ts";
import { Secrets } from "../plugins/secrets.ts";
import { type Destination, destinationOf, type Origin } from "./destination.ts";

/** `reached` is a success whatever the statuses say. */
type ProbeResult = AttemptResult | "reached";

/** Never throws. The probe takes nothing from the request that it rides on. */
export async function probeNode(
  origin: Origin,
  upstream: Upstream,
  node: UpstreamNode,
  check: ActiveCheck,
): Promise<ProbeResult> {
  try {
    if (node.scheme.startsWith("grpc") && (check.type ?? "tcp") === "tcp")
      return await connectTo(node, check);
    const result = await request(probedAt(origin, upstream, node, check), check, headersOf(check, origin));
    return check.type === "tcp" && typeof result === "number" ? "reached" : result;
  } catch {
    return "unreachable";
  }
}

function probedAt(origin: Origin, upstream: Upstream, node: UpstreamNode, check: ActiveCheck): Destination {
  const { type = "tcp", port = node.port } = check;
  const scheme = type === "tcp" ? node.scheme : type;
  const baseUrl = node.baseUrl && `${scheme}://${node.host}:${port}`;
  // A bound Worker has no host but the one that it is told.
  const target = { ...origin.target, scheme: "https", authority: "gateway" };
  const { env, model } = origin;
  return destinationOf(
    { env, model, target },
    { ...upstream, passesHost: undefined },
    { ...node, scheme, port, baseUrl },
  );
}

function headersOf(check: ActiveCheck, { env }: Origin): Headers {
  const resolved = new Secrets(env, undefined, () => {}).resolve(check.headers);
  if (!resolved) throw new Error("a secret is not set");
  const headers = new Headers(resolved.map(([name, parts]) => [name, parts.join("")]));
  if (!headers.has("user-agent")) headers.set("user-agent", PROBE_AGENT);
  return headers;
}

async function request(
  { baseUrl, binding }: Destination,
  check: ActiveCheck,
  headers: Headers,
): Promise<AttemptResult> {
  const { method, body, path, timeoutMs } = check;
  const call = new AbortController();
  const init = { method, headers, body, redirect: "manual", cf: UNCACHED, signal: call.signal } as const;
  const response = await within(
    timeoutMs,
    binding ? binding.fetch(baseUrl + path, init) : fetch(baseUrl + path, init),
  );
  // Only the status is wanted, and a late answer not at all.
  call.abort();
  if (response === LATE || TIMEOUT_STATUSES.has(response.status)) return "timeout";
  return isOutageStatus(response.status) ? "unreachable" : response.status;
}

async function connectTo({ host, port }: UpstreamNode, check: ActiveCheck): Promise<ProbeResult> {
  const { connect } = await import("cloudflare:sockets");
  const socket = connect(`${host}:${check.port ?? port}`);
  socket.closed.catch(() => {});
  try {
    return (await within(check.timeoutMs, socket.opened)) === LATE ? "timeout" : "reached";
  } finally {
    socket.close().catch(() => {});
  }
}
