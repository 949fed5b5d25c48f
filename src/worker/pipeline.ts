// The one way that a request goes:
// match → rewrite → merge consumer → access → validate → around → proxy → response → end.
import { within } from "../http/deadline.ts";
import { GatewayError } from "../http/gateway-error.ts";
import type { Contract } from "../model/contract.ts";
import type { Env, WorkerContext } from "../model/exchange.ts";
import type { GatewayModel } from "../model/gateway.ts";
import { flush, isDraining } from "./drain.ts";
import { enforceRequest, enforceResponse } from "./enforce.ts";
import { RequestExchange } from "./exchange.ts";
import type { Extensions } from "./extensions.ts";
import type { PluginRunner } from "./plugins/runner.ts";
import { recordOf } from "./record.ts";
import { withGatewayHeaders } from "./response/headers.ts";
import { noted, problemFor } from "./response/refusals.ts";
import { settleOverlap } from "./routing/overlaps.ts";
import { route, unrouted } from "./routing/router.ts";
import { Logger } from "./telemetry/logs/logger.ts";
import type { Recorder } from "./telemetry/metrics/recorder.ts";
import { proxy } from "./upstream/proxy.ts";
import { withoutHop } from "./upstream/response.ts";

const LONGEST_FLUSH_MS = 1000;

export class Pipeline {
  readonly env: Env;
  readonly model: GatewayModel;
  readonly logger: Logger;
  readonly recorder: Recorder | undefined;
  readonly extensions: Extensions | undefined;
  readonly plugins: PluginRunner | undefined;

  constructor(model: GatewayModel, env: Env, recorder?: Recorder, extensions?: Extensions) {
    this.env = env;
    this.model = model;
    this.recorder = recorder;
    this.extensions = extensions;
    this.logger = new Logger(env, model.platform, (text) => this.plugins?.host.secrets.redact(text) ?? text);
    this.plugins = extensions && new extensions.PluginRunner(this);
  }

  handle(request: Request, context: WorkerContext): Promise<Response> {
    return this.run(new RequestExchange(this, request, context));
  }

  // Each `await` costs time, so only what is a promise is awaited.
  async run(exchange: RequestExchange): Promise<Response> {
    let response: Response;
    try {
      response = await this.#answer(exchange);
    } catch (error) {
      response = answerTo(error, exchange);
    }

    const { plugins } = exchange;
    try {
      const original = response;
      response = withGatewayHeaders(original, exchange, plugins?.editsResponse === true);
      if (plugins?.editsResponse) response = await plugins.response(response, original.headers);
    } catch (error) {
      response = withGatewayHeaders(answerTo(error, exchange), exchange, false);
    }

    exchange.status = response.status;
    const draining = exchange.body.finish(response.status);
    if (draining) await draining;
    exchange.outcome.answeredAt = Date.now();
    plugins?.log(response);
    if (exchange.completion) return exchange.completion.watch(response);
    const flushing = this.end(exchange);
    if (flushing) await flushing;
    return response;
  }

  /** Hands the record to its readers, once. Gives something to wait for only while `serve` drains. */
  end(exchange: RequestExchange): Promise<unknown> | undefined {
    if (exchange.outcome.isRecorded) return undefined;
    exchange.outcome.isRecorded = true;
    const record = recordOf(exchange, this.logger.describe);
    this.logger.end(exchange, record);
    this.recorder?.end(exchange, record);
    exchange.plugins?.end(record);
    return isDraining ? within(LONGEST_FLUSH_MS, flush(exchange.context)) : undefined;
  }

  async #answer(exchange: RequestExchange): Promise<Response> {
    const { model } = this;
    if (exchange.target.fault) throw new GatewayError(400, exchange.target.fault, { code: "bad_path" });
    const routing = route(model, exchange);
    if (routing) await routing;
    if (exchange.route?.yieldsTo || exchange.route?.leftOut) settleOverlap(model, exchange);

    const plugins = this.plugins?.runFor(exchange);
    exchange.plugins = plugins;
    const early = plugins && (await plugins.admit());
    if (early) return early;
    if (!exchange.route || exchange.entry?.isPreflight)
      return noted(unrouted(model, exchange), exchange, "router");

    const contract: Contract | undefined =
      exchange.entry?.contract ?? model.contracts[exchange.route.contract ?? -1];
    exchange.outcome.validationType = contract?.type ?? "none";
    const refusal = contract && enforceRequest(exchange, contract, await contract.checkRequest(exchange));
    if (refusal) return refusal;
    const checking = plugins?.beforeProxy();
    const late = checking && (await checking);
    if (late) return late;

    exchange.seal();
    return await (plugins?.around(() => callUpstream(exchange, contract)) ??
      callUpstream(exchange, contract));
  }
}

async function callUpstream(exchange: RequestExchange, contract: Contract | undefined): Promise<Response> {
  // Choosing by load counts a call until its response has ended.
  const completion = exchange.upstream?.Balancer ? exchange.watch() : exchange.completion;
  const taking = exchange.plugins?.proxy();
  let response = taking && (await taking);
  if (!response) {
    // A body that is sure to be read is left to the runtime, which decodes it faster.
    if (completion)
      completion.isRaw = !(exchange.outer || (contract?.checkResponse && exchange.policy.validateResponses));
    response = withoutHop(await proxy(exchange), exchange);
    if (completion) response = completion.receive(response);
  }
  return contract?.checkResponse ? enforceResponse(exchange, contract, response) : response;
}

function answerTo(error: unknown, exchange: RequestExchange): Response {
  const { validationType = "none", verdict, upstreamMs } = exchange.outcome;
  const refuser = validationType !== "none" && !verdict ? "validation" : "gateway";
  return noted(problemFor(error, exchange), exchange, upstreamMs === undefined ? refuser : undefined);
}
