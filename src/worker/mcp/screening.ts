// Finds the tools that a caller may call, by running their own guards. Limits and the rest are left out.
import { refusal } from "../../http/answers.ts";
import type { PluginUse, Route } from "../../model/gateway.ts";
import type { McpServer, Tool } from "../../model/mcp.ts";
import type { RequestExchange } from "../exchange.ts";
import type { Pipeline } from "../pipeline.ts";
import type { Chain } from "../plugins/chain.ts";
import { applies, runRequestPhase } from "../plugins/phases.ts";
import type { PluginRunner } from "../plugins/runner.ts";
import { trialOf } from "./inner.ts";
import { isChallenge } from "./oauth.ts";

interface Verdict {
  readonly trial: RequestExchange;
  readonly response: Response | undefined;
}

export class Screening {
  readonly #pipeline: Pipeline;
  readonly #screens: ReadonlySet<PluginUse>;
  /** Set when a consumer's guard has a filter, which may tell any two operations apart. */
  readonly #consumersFilter: boolean;

  constructor(pipeline: Pipeline, screens: readonly number[]) {
    const { uses, globalUses, consumers, groups } = pipeline.model;
    this.#pipeline = pipeline;
    // The global rules run on the request itself.
    this.#screens = new Set(
      screens.flatMap((index) => (globalUses.includes(index) ? [] : (uses[index] ?? []))),
    );
    const ofCallers = new Set([...consumers, ...groups].flatMap((each) => each.uses ?? []));
    this.#consumersFilter = screens.some((index) => ofCallers.has(index) && uses[index]?.filter);
  }

  /** The tools that the caller may call, or else a refusal. Unless it `needsAll`, it stops once the caller is in. */
  async screen(server: McpServer, outer: RequestExchange, needsAll: boolean): Promise<Tool[] | Response> {
    const verdicts = new Map<string, Verdict>();
    const tools: Tool[] = [];
    let isKnown = false;
    for (const tool of server.tools) {
      const key = this.#keyOf(tool, outer);
      const verdict = verdicts.get(key) ?? (await this.#try(trialOf(this.#pipeline, outer, tool)));
      verdicts.set(key, verdict);
      const { trial, response } = verdict;
      // A list with a tool missing would be taken for whole.
      if (response && response.status >= 500) return refused(verdict);
      if (!response) tools.push(tool);
      const { consumer, outcome } = trial;
      isKnown ||=
        (consumer !== undefined && !consumer.isAnonymous) || outcome.error?.code === "insufficient_scope";
      if (!needsAll && (isKnown || (tools.length > 0 && !server.needsCredential))) break;
    }
    const named = [...verdicts.values()].find(({ trial }) => trial.consumer)?.trial.consumer;
    // Without its plugins, which are for its calls.
    if (named) outer.consumer ??= { ...named, uses: undefined };
    const refusals = [...verdicts.values()].filter(({ response }) => response);
    const challenge = refusals.find(({ response, trial }) => isChallenge(response as Response, trial));
    const reason =
      tools.length === 0 ? (challenge ?? refusals[0]) : server.needsCredential ? challenge : undefined;
    return reason && !isKnown ? refused(reason) : tools;
  }

  /** Tools with the same key get the same verdict. */
  #keyOf(tool: Tool, outer: RequestExchange): string {
    const { routes, uses } = this.#pipeline.model;
    if (this.#consumersFilter) return tool.name;
    const guards = (routes[tool.route] as Route).uses.filter((index) => {
      const use = uses[index] as PluginUse;
      return this.#screens.has(use) && (!use.filter || applies(use, trialOf(this.#pipeline, outer, tool)));
    });
    return `${tool.method} ${guards}`;
  }

  async #try(trial: RequestExchange): Promise<Verdict> {
    const { chains } = this.#pipeline.plugins as PluginRunner;
    const route = trial.route as Route;
    const run = (phase: "rewrite" | "access", chain: Chain): Promise<Response | undefined> =>
      runRequestPhase(
        phase,
        chain[phase].filter(({ use }) => this.#screens.has(use)),
        trial,
      );
    if (trial.model.vault) await chains.refresh(route.uses);
    let chain = chains.ofRoute(route);
    let response = await run("rewrite", chain);
    if (!response && trial.consumer?.uses) {
      if (trial.model.vault) await chains.refresh(trial.consumer.uses);
      chain = chains.withConsumer(route, trial.consumer.uses);
      response = await run("rewrite", chain);
    }
    return { trial, response: response ?? (await run("access", chain)) };
  }
}

function refused({ trial, response }: Verdict): Response {
  const { body, status, headers } = response as Response;
  const isLogin = status < 400 && isChallenge(response as Response, trial);
  return refusal(new Response(body, { status: isLogin ? 401 : status, headers }), trial.outcome.error);
}
