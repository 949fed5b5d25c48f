import { canonicalName } from "../../http/headers.ts";
import { byPriority, type GatewayModel, type PluginUse, type Route } from "../../model/gateway.ts";
import type { Handlers } from "../../model/plugin.ts";
import type { PluginHost } from "./host.ts";

export type Phase = Exclude<keyof Handlers, "trustedHeaders" | "encodesResponse" | "credential">;

export interface Step {
  readonly use: PluginUse;
  readonly handlers: Handlers;
}

/** For each phase, the plugins that take part in it, in order. */
export type Chain = Readonly<Record<Phase, readonly Step[]>>;

/** The chain of each route, made on the route's first request. */
export class Chains {
  readonly #model: GatewayModel;
  readonly #host: PluginHost;
  readonly #ofRoutes = new Map<Route | undefined, Chain>();

  constructor(model: GatewayModel, host: PluginHost) {
    this.#model = model;
    this.#host = host;
  }

  /** Must come before a chain is asked for, in a gateway that reads from Vault. */
  refresh(indexes: readonly number[]): Promise<unknown> {
    const uses = indexes.map((index) => this.#model.uses[index] as PluginUse);
    return Promise.all(
      uses
        .filter((use) => use.vaultReferences)
        .map((use) => this.#host.refresh(use, () => this.#ofRoutes.clear())),
    );
  }

  /** Without a route, the global rules alone. */
  ofRoute(route: Route | undefined): Chain {
    let chain = this.#ofRoutes.get(route);
    if (!chain) {
      chain = byPhase([...this.#steps(this.#model.globalUses), ...this.#steps(route?.uses ?? [])]);
      this.#ofRoutes.set(route, chain);
    }
    return chain;
  }

  /**
   * The chain once a consumer's plugins have replaced the route's. Its `rewrite` holds only what has yet to
   * run. It is not kept, since there may be one for every pair of route and consumer.
   */
  withConsumer(route: Route, consumerUses: readonly number[]): Chain {
    const nameOf = (index: number): string | undefined => this.#model.uses[index]?.plugin;
    const replaced = consumerUses.map(nameOf);
    const alreadyRun = route.uses.map(nameOf);
    const kept = route.uses.filter((index) => !replaced.includes(nameOf(index)));
    const merged = this.#steps([...kept, ...consumerUses]).sort((a, b) => byPriority(a.use, b.use));
    return {
      ...byPhase([...this.#steps(this.#model.globalUses), ...merged]),
      rewrite: merged.filter((step) => step.handlers.rewrite && !alreadyRun.includes(step.use.plugin)),
    };
  }

  #steps(indexes: readonly number[]): Step[] {
    return indexes
      .map((index) => this.#model.uses[index] as PluginUse)
      .filter((use) => !use.disabled)
      .map((use) => ({ use, handlers: this.#host.handlers(use) }));
  }
}

export function byPhase(steps: readonly Step[]): Chain {
  const taking = (phase: Phase): Step[] => steps.filter((step) => step.handlers[phase]);
  return {
    rewrite: taking("rewrite"),
    access: taking("access"),
    beforeProxy: taking("beforeProxy"),
    // A global rule's handler is not always the outer one: a cache must be inside whatever picks the upstream.
    around: taking("around").sort((a, b) => aroundPriority(b) - aroundPriority(a)),
    beforeAttempt: taking("beforeAttempt"),
    proxy: taking("proxy"),
    response: taking("response").sort((a, b) => encodes(a) - encodes(b)),
    log: taking("log"),
    end: taking("end"),
  };
}

function encodes({ handlers }: Step): number {
  return handlers.encodesResponse ? 1 : 0;
}

function aroundPriority({ use }: Step): number {
  return use.aroundPriority ?? use.priority;
}

/** The trusted headers of the steps that a consumer's plugins have replaced, which no step will now write. */
export function unclaimedHeaders(before: Chain, after: Chain): string[] {
  const claimedBy = ({ access, beforeProxy }: Chain): string[] =>
    [...access, ...beforeProxy].flatMap((step) => step.handlers.trustedHeaders ?? []).map(canonicalName);
  const claimed = claimedBy(after);
  return claimedBy(before).filter((name) => !claimed.includes(name));
}
