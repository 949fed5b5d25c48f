// The one way that a request goes:
// match → rewrite → merge consumer → access → validate → proxy → response → log.
import { GatewayError } from "../http/gateway-error.ts";
import { problem } from "../http/problem.ts";
import type { Contract } from "../model/contract.ts";
import type { Env, WorkerContext } from "../model/exchange.ts";
import type { GatewayModel } from "../model/gateway.ts";
import { enforceRequest, enforceResponse } from "./enforce.ts";
import { RequestExchange } from "./exchange.ts";
import { settleOverlap } from "./overlaps.ts";
import { byPhase, type Chain, Chains, unclaimedHeaders } from "./plugins/chain.ts";
import { PluginHost } from "./plugins/host.ts";
import { runLogPhase, runProxyPhase, runRequestPhase, runResponsePhase } from "./plugins/phases.ts";
import { withGatewayHeaders } from "./response-headers.ts";
import { routeRequest } from "./route-call.ts";
import { route, unrouted } from "./router.ts";
import { Logger } from "./telemetry/logs/logger.ts";
import type { Recorder } from "./telemetry/metrics/recorder.ts";
import { proxy, sealHeaders } from "./upstream/proxy.ts";

/** A request with the chain that is in force for it, which changes once its consumer is known. */
interface Run {
  readonly exchange: RequestExchange;
  chain: Chain;
}

const NO_PLUGINS = byPhase([]);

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
    const run: Run = { exchange, chain: NO_PLUGINS };
    let response: Response;
    try {
      response = await this.#answer(run);
    } catch (error) {
      response = answerTo(error, exchange);
    }

    const { chain } = run;
    try {
      response = withGatewayHeaders(response, exchange, chain.response.length > 0);
      if (chain.response.length > 0) response = await runResponsePhase(chain.response, exchange, response);
    } catch (error) {
      response = withGatewayHeaders(answerTo(error, exchange), exchange, false);
    }

    exchange.status = response.status;
    const draining = exchange.body.finish();
    if (draining) await draining;
    const now = Date.now();
    this.logger.request(exchange, now);
    const storing = this.recorder?.request(exchange, now);
    if (storing) await storing;
    if (chain.log.length > 0) {
      const logging = runLogPhase(chain.log, exchange, response);
      context.waitUntil(logging.catch((error: unknown) => this.logger.fault("A log handler failed", error)));
    }
    return exchange.completion?.watch(response) ?? response;
  }

  async #answer(run: Run): Promise<Response> {
    const { exchange } = run;
    if (exchange.target.fault) throw new GatewayError(400, exchange.target.fault);
    const routing = route(this.model, exchange);
    if (routing) await routing;
    if (exchange.route?.yieldsTo || exchange.route?.leftOut) settleOverlap(this.model, exchange);

    if (this.model.vault)
      await this.#chains.refresh([...this.model.globalUses, ...(exchange.route?.uses ?? [])]);
    run.chain = this.#chains.ofRoute(exchange.route);
    if (run.chain.rewrite.length > 0 || run.chain.access.length > 0) {
      const refusal = await this.#admit(run);
      if (refusal) return refusal;
    }
    if (!exchange.route) {
      exchange.outcome.refusedBy = "router";
      return unrouted(this.model, exchange);
    }

    const { chain } = run;
    const contract: Contract | undefined = this.model.contracts[exchange.route.contract ?? -1];
    exchange.outcome.validationType = contract?.type ?? "none";
    const refusal =
      (contract && enforceRequest(exchange, contract, await contract.checkRequest(exchange))) ??
      (chain.beforeProxy.length > 0
        ? await runRequestPhase("beforeProxy", chain.beforeProxy, exchange)
        : undefined);
    if (refusal) return refusal;

    // A response plugin may name a field of the request's body, which is gone once it has been streamed.
    if (chain.response.some(readsBody) || chain.log.some(readsBody)) await exchange.loadBodyFields();
    sealHeaders(exchange);
    if (exchange.completion) {
      const isChecked = contract?.checkResponse !== undefined && exchange.policy.validateResponses;
      exchange.completion.isRaw = chain.proxy.length === 0 && chain.response.length === 0 && !isChecked;
    }
    const response =
      (chain.proxy.length > 0 ? await runProxyPhase(chain.proxy, exchange) : undefined) ??
      (await proxy(exchange));
    return contract?.checkResponse ? enforceResponse(exchange, contract, response) : response;
  }

  async #admit(run: Run): Promise<Response | undefined> {
    const { exchange } = run;
    let refusal = await runRequestPhase("rewrite", run.chain.rewrite, exchange);
    if (!refusal && exchange.route && exchange.consumer?.uses) {
      if (this.model.vault) await this.#chains.refresh(exchange.consumer.uses);
      const ofRoute = run.chain;
      run.chain = this.#chains.withConsumer(exchange.route, exchange.consumer.uses);
      for (const name of unclaimedHeaders(ofRoute, run.chain)) exchange.setTrustedHeader(name, null);
      refusal = await runRequestPhase("rewrite", run.chain.rewrite, exchange);
    }
    return refusal ?? runRequestPhase("access", run.chain.access, exchange);
  }
}

function readsBody(step: Chain["log"][number]): boolean {
  return step.use.readsBody === true;
}

function answerTo(error: unknown, { outcome }: RequestExchange): Response {
  const known = error instanceof GatewayError ? error : new GatewayError(500, "Internal gateway error");
  if (known.status >= 500) outcome.error = error;
  const wasValidating = (outcome.validationType ?? "none") !== "none" && !outcome.verdict;
  if (outcome.upstreamMs === undefined) outcome.refusedBy ??= wasValidating ? "validation" : "gateway";
  return problem(known.status, known.message);
}
