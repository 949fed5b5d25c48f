// The one way that a request goes:
// match → rewrite → merge consumer → access → validate → around → proxy → response → end.

import { within } from "../http/deadline.ts";
import { GatewayError } from "../http/gateway-error.ts";
import type { Contract } from "../model/contract.ts";
import type { Env, WorkerContext } from "../model/exchange.ts";
import type { GatewayModel } from "../model/gateway.ts";
import { Completion } from "./completion.ts";
import { flush, isDraining } from "./drain.ts";
import { enforceRequest, enforceResponse } from "./enforce.ts";
import { RequestExchange } from "./exchange.ts";
import { settleOverlap } from "./overlaps.ts";
import { runAround } from "./plugins/around.ts";
import { byPhase, type Chain, Chains, unclaimedHeaders } from "./plugins/chain.ts";
import { PluginHost } from "./plugins/host.ts";
import { runProxyPhase, runRequestPhase, runResponsePhase, runWatchers } from "./plugins/phases.ts";
import { recordOf } from "./record.ts";
import { noted, problemFor } from "./refusals.ts";
import { withGatewayHeaders } from "./response-headers.ts";
import { routeRequest } from "./route-call.ts";
import { route, unrouted } from "./router.ts";
import { Logger } from "./telemetry/logs/logger.ts";
import type { Recorder } from "./telemetry/metrics/recorder.ts";
import { proxy, sealHeaders } from "./upstream/proxy.ts";
import { withoutHop } from "./upstream/response.ts";

/** A request with the chain that is in force for it, which changes once its consumer is known. */
interface Run {
  readonly exchange: RequestExchange;
  chain: Chain;
  /** Set once the exchange's completion has been asked to end the run. */
  isWatched: boolean;
}

const NO_PLUGINS = byPhase([]);
const LONGEST_FLUSH_MS = 1000;

export class Pipeline {
  readonly env: Env;
  readonly plugins: PluginHost;
  readonly model: GatewayModel;
  readonly logger: Logger;
  readonly recorder: Recorder | undefined;
  readonly #chains: Chains;

  constructor(model: GatewayModel, env: Env, recorder?: Recorder) {
    this.env = env;
    this.plugins = new PluginHost(model, env, {
      count: recorder?.count ?? (() => {}),
      measure: recorder?.measure ?? (() => {}),
      recordOf: (exchange) => recordOf(exchange as RequestExchange, this.logger.describe),
      logError: (message, cause) => this.logger.fault(message, cause),
      callRoute: async (target, exchange, init) => {
        const caller = exchange as RequestExchange;
        return this.handle(routeRequest(caller, target, init), caller.context, caller);
      },
    });
    this.recorder = recorder;
    this.model = model;
    this.#chains = new Chains(model, this.plugins);
    this.logger = new Logger(env, model.platform, (text) => this.plugins.secrets.redact(text));
  }

  // Each `await` costs time, so the steps that have nothing to do are not called at all.
  async handle(request: Request, context: WorkerContext, caller?: RequestExchange): Promise<Response> {
    const exchange = new RequestExchange(this.model, request, this.env, context);
    if (caller) exchange.inherit(caller);
    const run: Run = { exchange, chain: NO_PLUGINS, isWatched: false };
    let response: Response;
    try {
      response = await this.#answer(run);
    } catch (error) {
      response = answerTo(error, exchange);
    }

    const { chain } = run;
    try {
      const original = response;
      response = withGatewayHeaders(original, exchange, chain.response.length > 0);
      if (chain.response.length > 0)
        response = await runResponsePhase(chain.response, exchange, response, original.headers);
    } catch (error) {
      response = withGatewayHeaders(answerTo(error, exchange), exchange, false);
    }

    exchange.status = response.status;
    const draining = exchange.body.finish(response.status);
    if (draining) await draining;
    exchange.outcome.answeredAt = Date.now();
    const answered = response;
    if (chain.log.length > 0)
      runWatchers(chain.log, exchange, (handlers) => handlers.log?.(exchange, answered), this.#onFailure);
    if (exchange.completion) return this.#watch(run).watch(response);
    const flushing = this.#end(run);
    if (flushing) await flushing;
    return response;
  }

  async #answer(run: Run): Promise<Response> {
    const { exchange } = run;
    if (exchange.target.fault) throw new GatewayError(400, exchange.target.fault, { code: "bad_path" });
    const routing = route(this.model, exchange);
    if (routing) await routing;
    if (exchange.route?.yieldsTo || exchange.route?.leftOut) settleOverlap(this.model, exchange);

    if (this.model.vault)
      await this.#chains.refresh([...this.model.globalUses, ...(exchange.route?.uses ?? [])]);
    run.chain = this.#chains.ofRoute(exchange.route);
    if (run.chain.end.length > 0) this.#watch(run);
    if (run.chain.rewrite.length > 0 || run.chain.access.length > 0) {
      const refusal = await this.#admit(run);
      if (refusal) return refusal;
    }
    if (!exchange.route || exchange.entry?.isPreflight)
      return noted(unrouted(this.model, exchange), exchange, "router");

    const { chain } = run;
    const contract: Contract | undefined =
      exchange.entry?.contract ?? this.model.contracts[exchange.route.contract ?? -1];
    exchange.outcome.validationType = contract?.type ?? "none";
    const refusal =
      (contract && enforceRequest(exchange, contract, await contract.checkRequest(exchange))) ??
      (chain.beforeProxy.length > 0
        ? await runRequestPhase("beforeProxy", chain.beforeProxy, exchange)
        : undefined);
    if (refusal) return refusal;

    // A response plugin may name a field of the request's body, which is gone once it has been streamed.
    if (chain.response.some(readsBody) || chain.log.some(readsBody) || chain.end.some(readsBody))
      await exchange.loadBodyFields();
    sealHeaders(exchange);
    if (chain.around.length === 0) return callUpstream(exchange, chain, contract);
    return runAround(chain.around, exchange, () => callUpstream(exchange, chain, contract));
  }

  async #admit(run: Run): Promise<Response | undefined> {
    const { exchange } = run;
    let refusal = await runRequestPhase("rewrite", run.chain.rewrite, exchange);
    if (!refusal && exchange.route && exchange.consumer?.uses) {
      if (this.model.vault) await this.#chains.refresh(exchange.consumer.uses);
      const ofRoute = run.chain;
      run.chain = this.#chains.withConsumer(exchange.route, exchange.consumer.uses);
      if (run.chain.end.length > 0) this.#watch(run);
      for (const name of unclaimedHeaders(ofRoute, run.chain)) exchange.setTrustedHeader(name, null);
      refusal = await runRequestPhase("rewrite", run.chain.rewrite, exchange);
    }
    return refusal ?? runRequestPhase("access", run.chain.access, exchange);
  }

  /** Puts the end of the run off until the last byte, or until the client has gone. */
  #watch(run: Run): Completion {
    const { exchange } = run;
    exchange.completion ??= new Completion(exchange);
    if (!run.isWatched) exchange.completion.add(() => this.#end(run));
    run.isWatched = true;
    return exchange.completion;
  }

  /** Hands the record to its readers. Gives something to wait for only while `serve` drains. */
  #end({ exchange, chain }: Run): Promise<unknown> | undefined {
    const record = recordOf(exchange, this.logger.describe);
    this.logger.end(record);
    this.recorder?.end(exchange, record);
    if (chain.end.length > 0)
      runWatchers(chain.end, exchange, (handlers) => handlers.end?.(exchange, record), this.#onFailure);
    return isDraining ? within(LONGEST_FLUSH_MS, flush(exchange.context)) : undefined;
  }

  readonly #onFailure = (error: unknown): void => this.logger.fault("A log handler failed", error);
}

async function callUpstream(
  exchange: RequestExchange,
  chain: Chain,
  contract: Contract | undefined,
): Promise<Response> {
  const { completion } = exchange;
  let response = chain.proxy.length > 0 ? await runProxyPhase(chain.proxy, exchange) : undefined;
  if (!response) {
    // A body that is sure to be read is left to the runtime, which decodes it faster.
    if (completion) completion.isRaw = !(contract?.checkResponse && exchange.policy.validateResponses);
    response = withoutHop(await proxy(exchange), exchange);
    if (completion) response = completion.receive(response);
  }
  return contract?.checkResponse ? enforceResponse(exchange, contract, response) : response;
}

function readsBody(step: Chain["log"][number]): boolean {
  return step.use.readsBody === true;
}

function answerTo(error: unknown, exchange: RequestExchange): Response {
  const { validationType = "none", verdict, upstreamMs } = exchange.outcome;
  const refuser = validationType !== "none" && !verdict ? "validation" : "gateway";
  return noted(problemFor(error, exchange), exchange, upstreamMs === undefined ? refuser : undefined);
}
