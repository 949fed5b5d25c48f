import type { UpstreamNode } from "../../model/exchange.ts";
import type { Route } from "../../model/gateway.ts";
import type { RequestExchange } from "../exchange.ts";
import { type CoreRecord, forPlugins } from "../record.ts";
import { runAround } from "./around.ts";
import { byPhase, type Chain, type Chains, type Step, unclaimedHeaders } from "./chain.ts";
import { applies, runProxyPhase, runRequestPhase, runResponsePhase, runWatchers } from "./phases.ts";

type Answer = Promise<Response | undefined> | undefined;

const NO_PLUGINS = byPhase([]);

/**
 * One request's way through its plugins. Each `await` costs time, so a step that has nothing to do gives
 * undefined and not a promise.
 */
export class PluginRun {
  readonly #exchange: RequestExchange;
  readonly #chains: Chains;
  readonly #onFailure: (error: unknown) => void;
  /** The route's, until the consumer is known. */
  #chain = NO_PLUGINS;

  constructor(exchange: RequestExchange, chains: Chains, onFailure: (error: unknown) => void) {
    this.#exchange = exchange;
    this.#chains = chains;
    this.#onFailure = onFailure;
  }

  get editsResponse(): boolean {
    return this.#chain.response.length > 0;
  }

  /** The rewrite and access phases, with the consumer's plugins merged in between. */
  async admit(): Promise<Response | undefined> {
    const exchange = this.#exchange;
    const { model, route } = exchange;
    if (model.vault) await this.#chains.refresh([...model.globalUses, ...(route?.uses ?? [])]);
    const ofRoute = this.#follow(this.#chains.ofRoute(route));
    let answer =
      ofRoute.rewrite.length > 0 ? await runRequestPhase("rewrite", ofRoute.rewrite, exchange) : undefined;
    const uses = exchange.consumer?.uses;
    if (!answer && route && uses) {
      if (model.vault) await this.#chains.refresh(uses);
      const merged = this.#follow(this.#chains.withConsumer(route, uses));
      for (const name of unclaimedHeaders(ofRoute, merged)) exchange.setTrustedHeader(name, null);
      if (merged.rewrite.length > 0) answer = await runRequestPhase("rewrite", merged.rewrite, exchange);
    }
    const { access } = this.#chain;
    if (!answer && access.length > 0) answer = await runRequestPhase("access", access, exchange);
    const lateUses = exchange.consumer?.uses;
    return (
      answer ?? (route && lateUses && lateUses !== uses ? await this.#catchUp(route, lateUses) : undefined)
    );
  }

  /** A consumer that is named in the access phase has missed the merge, and must not escape its limits by that. */
  async #catchUp(route: Route, uses: readonly number[]): Promise<Response | undefined> {
    const exchange = this.#exchange;
    if (exchange.model.vault) await this.#chains.refresh(uses);
    const { rewrite, access } = this.#chain;
    const isNew = ({ use }: Step): boolean => ![...rewrite, ...access].some((step) => step.use === use);
    const merged = this.#follow(this.#chains.withConsumer(route, uses));
    const answer = await runRequestPhase("rewrite", merged.rewrite.filter(isNew), exchange);
    return answer ?? runRequestPhase("access", merged.access.filter(isNew), exchange);
  }

  beforeProxy(): Answer {
    const { beforeProxy, response, log, end } = this.#chain;
    // A later plugin may name a field of the request's body, which is gone once it has been streamed.
    const needsFields = response.some(readsBody) || log.some(readsBody) || end.some(readsBody);
    if (beforeProxy.length === 0 && !needsFields) return undefined;
    const running = runRequestPhase("beforeProxy", beforeProxy, this.#exchange);
    if (!needsFields) return running;
    return running.then(async (answer) => answer ?? void (await this.#exchange.loadBodyFields()));
  }

  around(call: () => Promise<Response>): Promise<Response> {
    const { around } = this.#chain;
    return around.length > 0 ? runAround(around, this.#exchange, call) : call();
  }

  beforeAttempt(node: UpstreamNode): void {
    for (const { use, handlers } of this.#chain.beforeAttempt)
      if (applies(use, this.#exchange)) handlers.beforeAttempt?.(this.#exchange, node);
  }

  proxy(): Answer {
    const { proxy } = this.#chain;
    return proxy.length > 0 ? runProxyPhase(proxy, this.#exchange) : undefined;
  }

  /** `original` holds the response's headers from before the gateway added its own. */
  response(response: Response, original: Headers): Promise<Response> {
    return runResponsePhase(this.#chain.response, this.#exchange, response, original);
  }

  log(response: Response): void {
    const exchange = this.#exchange;
    runWatchers(this.#chain.log, exchange, (handlers) => handlers.log?.(exchange, response), this.#onFailure);
  }

  end(core: CoreRecord): void {
    if (this.#chain.end.length === 0) return;
    const exchange = this.#exchange;
    const record = forPlugins(core, exchange);
    runWatchers(this.#chain.end, exchange, (handlers) => handlers.end?.(exchange, record), this.#onFailure);
  }

  #follow(chain: Chain): Chain {
    this.#chain = chain;
    if (chain.end.length > 0) this.#exchange.watch();
    return chain;
  }
}

function readsBody({ use }: Step): boolean {
  return use.readsBody === true;
}
