import { GatewayError } from "../../http/gateway-error.ts";
import { weightedRoundRobin } from "../../http/round-robin.ts";
import type { UpstreamRef } from "../../model/around.ts";
import type { Exchange, UpstreamNode } from "../../model/exchange.ts";
import type { GatewayModel, Route, Upstream } from "../../model/gateway.ts";
import type { OnCompletion, Tier } from "../../model/upstream.ts";
import type { Outcome } from "../outcome.ts";
import type { PluginRun } from "../plugins/run.ts";
import type { RequestBody } from "../request/body.ts";
import { Attempt, NodeFailure } from "./attempt.ts";
import { nodeForKey } from "./hashing.ts";
import { balancerOf, monitorOf } from "./state.ts";

/** What forwarding needs to know of a request beyond what plugins see. */
export interface Forwardable extends Exchange {
  readonly model: GatewayModel;
  readonly route: Route | undefined;
  readonly upstream: Upstream | undefined;
  readonly chosenUpstream: UpstreamRef | undefined;
  readonly plugins: PluginRun | undefined;
  readonly method: string;
  readonly body: RequestBody;
  readonly outcome: Outcome;
  readonly completion: OnCompletion | undefined;
  loadBodyFields(): Promise<void>;
}

type Send = (node: UpstreamNode, attempt: Attempt, upstream: Upstream) => Promise<Response>;

/** The gateway cannot tell whether a failed call arrived, so these are never sent twice. */
const NEVER_REPEATED = new Set(["POST", "PATCH"]);
const REPEATABLE_BODY_BYTES = 1024 * 1024;

/** Calls the route's upstream, going on to other nodes for as long as that is safe and allowed. */
export async function forward(exchange: Forwardable, send: Send): Promise<Response> {
  const { route, upstream, chosenUpstream, outcome, body } = exchange;
  if (!route || !upstream?.tiers[0])
    throw new GatewayError(503, "The route has no upstream", { code: "no_upstream" });

  const retries = upstream.retries > 0 && (await isRepeatable(exchange)) ? upstream.retries : 0;
  if (upstream.hashReadsBody) await exchange.loadBodyFields();
  const key = upstream.hashKey && (exchange.render(upstream.hashKey) || exchange.clientAddress);
  const timeoutMs = (route.hasOwnTimeout ? undefined : chosenUpstream?.timeoutMs) ?? route.timeoutMs;
  const monitor = monitorOf(upstream);
  const balancer = balancerOf(upstream);
  const startedAt = Date.now();
  let now = startedAt;
  let nodes = (monitor?.usableTiers(now) ?? upstream.tiers)[0] as Tier;
  for (const tried: UpstreamNode[] = []; ; ) {
    const node =
      key === undefined
        ? (balancer?.choose(nodes, now) ?? weightedRoundRobin(nodes))
        : nodeForKey(nodes, key);
    // Clients must not take a node out by cutting their uploads off, so a suspect gets a body that is whole.
    if (monitor?.isInDoubt(node) && body.mayBreakUnseen) await body.read(REPEATABLE_BODY_BYTES);
    const attempt = new Attempt(timeoutMs);
    const triedAt = now;
    const settle = balancer?.begin(node, exchange.completion, now);
    exchange.plugins?.beforeAttempt(node);
    const waiting = attempt.wait(send(node, attempt, upstream));
    // After the call has begun, since Cloudflare queues a request's seventh connection.
    monitor?.probe(exchange, now);
    if (exchange.completion) outcome.openAttempt = { upstream: upstream.id, node, startedAt: triedAt };
    const answer = await waiting;
    outcome.openAttempt &&= undefined;
    const hasFailed = answer instanceof NodeFailure;
    if (hasFailed && body.fault) throw body.fault;

    now = Date.now();
    const [status, error] = hasFailed ? [undefined, answer.code] : [answer.status];
    outcome.attempts.push({
      upstream: upstream.id,
      node,
      startedAt: triedAt,
      durationMs: now - triedAt,
      status,
      error,
    });
    outcome.upstreamMs = now - startedAt;
    if (hasFailed && exchange.request.signal.aborted) throw answer;
    const isTaken = !hasFailed && !upstream.retryOn?.includes(answer.status);
    const result = hasFailed ? answer.kind : answer.status;
    if (!hasFailed || !mayBeClientsFault(answer, body, monitor?.isInDoubt(node))) {
      monitor?.record(node, result, now);
      settle?.(isTaken, now);
    }

    const isOutOfTime = upstream.retryTimeoutMs > 0 && outcome.upstreamMs >= upstream.retryTimeoutMs;
    const mayRetry = !isTaken && tried.push(node) <= retries && !isOutOfTime;
    const rest = mayRetry ? untried(monitor?.usableTiers(now) ?? upstream.tiers, tried) : undefined;
    if (!rest) {
      if (hasFailed) throw answer;
      outcome.upstreamStatus = answer.status;
      return answer;
    }
    if (!hasFailed) answer.body?.cancel().catch(() => {});
    nodes = rest;
  }
}

/** A node's first broken connection counts whoever broke it. That is enough to make it a suspect. */
function mayBeClientsFault({ kind }: NodeFailure, body: RequestBody, isSuspect = false): boolean {
  return kind === "timeout" ? body.isArriving : isSuspect && body.mayBreakUnseen;
}

/** What is left of the highest tier that has a node left. */
function untried(tiers: readonly Tier[], tried: readonly UpstreamNode[]): Tier | undefined {
  return tiers.map((tier) => tier.filter((node) => !tried.includes(node))).find((tier) => tier.length > 0);
}

async function isRepeatable({ method, upstreamMethod, body }: Forwardable): Promise<boolean> {
  if (NEVER_REPEATED.has(method) || NEVER_REPEATED.has(upstreamMethod)) return false;
  return (await body.read(REPEATABLE_BODY_BYTES)) !== undefined;
}
