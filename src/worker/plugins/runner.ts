import type { RequestExchange } from "../exchange.ts";
import type { Pipeline } from "../pipeline.ts";
import { forPlugins, recordOf } from "../record.ts";
import { RouteCall } from "../route-call.ts";
import { Chains } from "./chain.ts";
import { PluginHost } from "./host.ts";
import { PluginRun } from "./run.ts";

/** The plugins of one pipeline. */
export class PluginRunner {
  readonly host: PluginHost;
  readonly chains: Chains;
  readonly #onFailure: (error: unknown) => void;

  constructor(pipeline: Pipeline) {
    const { model, env, logger, recorder } = pipeline;
    this.host = new PluginHost(model, env, {
      count: recorder?.count ?? (() => {}),
      measure: recorder?.measure ?? (() => {}),
      recordOf: (exchange) => forPlugins(recordOf(exchange as RequestExchange, logger.describe), exchange),
      logError: (message, cause) => logger.fault(message, cause),
      callRoute: async (target, caller, init) =>
        pipeline.run(new RouteCall(pipeline, caller as RequestExchange, target, init)),
    });
    this.chains = new Chains(model, this.host);
    this.#onFailure = (error) => logger.fault("A log handler failed", error);
  }

  /** Undefined for a request that meets no plugin. */
  runFor(exchange: RequestExchange): PluginRun | undefined {
    const hasPlugins = exchange.model.globalUses.length > 0 || (exchange.route?.uses.length ?? 0) > 0;
    return hasPlugins ? new PluginRun(exchange, this.chains, this.#onFailure) : undefined;
  }
}
