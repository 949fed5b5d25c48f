import { GatewayError } from "../../http/gateway-error.ts";
import type { Exchange, UpstreamNode } from "../../model/exchange.ts";
import type { GatewayModel, Route, Upstream } from "../../model/gateway.ts";
import type { Call } from "../exchange.ts";
import type { Outcome } from "../outcome.ts";
import type { RequestBody } from "../request-body.ts";
import { Attempt, NodeFailure } from "./attempt.ts";
import { nextInTurn, nodeForKey } from "./balancer.ts";

/** What forwarding needs to know of a request beyond what plugins see. */
export interface Forwardable extends Exchange {
  readonly model: GatewayModel;
  readonly route: Route | undefined;
  readonly upstream: Upstream | undefined;
  readonly call: Call;
  readonly method: string;
  readonly body: RequestBody;
  readonly outcome: Outcome;
  loadBodyFields(): Promise<void>;
}

type Send = (node: UpstreamNode, attempt: Attempt, upstream: Upstream) => Promise<Response>;

/** The gateway cannot tell whether a failed call arrived, so these are never sent twice. */
const NEVER_REPEATED = new Set(["POST", "PATCH"]);
const REPEATABLE_BODY_BYTES = 1024 * 1024;

/** Calls the route's upstream, going on to other nodes for as long as that is safe and allowed. */
export async function forward(exchange: Forwardable, send: Send): Promise<Response> {
  const { route, upstream, call, outcome } = exchange;
  let nodes = upstream?.tiers[0];
  if (!route || !upstream || !nodes)
    throw new GatewayError(503, "The route has no upstream", { code: "no_upstream" });

  const retries = upstream.retries > 0 && (await isRepeatable(exchange)) ? upstream.retries : 0;
  if (upstream.hashReadsBody) await exchange.loadBodyFields();
  const key = upstream.hashKey && (exchange.render(upstream.hashKey) || exchange.clientAddress);
  const timeoutMs = (route.hasOwnTimeout ? undefined : call.upstream?.timeoutMs) ?? route.timeoutMs;
  const startedAt = Date.now();
  for (let tier = 0, tries = 0; ; tries++) {
    const node: UpstreamNode = key === undefined ? nextInTurn(nodes) : nodeForKey(nodes, key);
    const attempt = new Attempt(timeoutMs);
    for (const prepare of call.onAttempt) prepare(node);
    const triedAt = Date.now();
    const result = await attempt.wait(send(node, attempt, upstream));
    if (result instanceof NodeFailure && exchange.body.fault) throw exchange.body.fault;
    const now = Date.now();
    const [status, error] = result instanceof NodeFailure ? [undefined, result.code] : [result.status];
    outcome.attempts.push({ node, startedAt: triedAt, durationMs: now - triedAt, status, error });
    outcome.upstreamMs = now - startedAt;
    if (!(result instanceof NodeFailure)) {
      outcome.upstreamStatus = result.status;
      return result;
    }
    nodes = nodes.length > 1 ? nodes.filter((other) => other !== node) : upstream.tiers[++tier];
    const isOutOfTime = upstream.retryTimeoutMs > 0 && outcome.upstreamMs >= upstream.retryTimeoutMs;
    if (!nodes || tries >= retries || isOutOfTime) throw result;
  }
}

async function isRepeatable({ method, upstreamMethod, body }: Forwardable): Promise<boolean> {
  if (NEVER_REPEATED.has(method) || NEVER_REPEATED.has(upstreamMethod)) return false;
  return (await body.read(REPEATABLE_BODY_BYTES)) !== undefined;
}
