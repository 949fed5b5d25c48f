// Runs the steps of one phase, with what `_meta` asks for around each.
import { meaningOf } from "../../http/answers.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import type { PluginUse } from "../../model/gateway.ts";
import type { Handlers } from "../../model/plugin.ts";
import type { RequestExchange } from "../exchange.ts";
import { inPlaceOf, setHeaders } from "../response/headers.ts";
import { noted, problemFor, refuse, reworded } from "../response/refusals.ts";
import type { Step } from "./chain.ts";

/** The first answer or refusal, if there is one. */
export async function runRequestPhase(
  phase: "rewrite" | "access" | "beforeProxy",
  steps: readonly Step[],
  exchange: RequestExchange,
): Promise<Response | undefined> {
  const { outcome } = exchange;
  for (const { use, handlers } of steps) {
    let response: unknown;
    try {
      if (use.readsBody) await exchange.loadBodyFields();
      if (applies(use, exchange)) {
        exchange.onlyReports = use.reportOnly;
        response = handlers[phase]?.(exchange);
        if (response instanceof Promise) response = await response;
        if (response === undefined) continue;
        // Perhaps `false` was meant as a refusal. It must not pass for consent.
        if (!(response instanceof Response))
          throw new TypeError(`${phase} must return a Response or nothing`);
      }
    } catch (error) {
      if (!(error instanceof GatewayError)) {
        outcome.refusedBy = use.plugin;
        throw error;
      }
      response = problemFor(error, exchange);
    }
    if (response instanceof Response) {
      if (use.reportOnly) outcome.reportedBy = [...(outcome.reportedBy ?? []), use.plugin];
      else if (!isAnswer(response, exchange)) return refuse(response, use, exchange);
      else {
        outcome.answeredBy = use.plugin;
        return reworded(response, use);
      }
    }
    for (const name of handlers.trustedHeaders ?? []) exchange.setTrustedHeader(name, null);
  }
  return undefined;
}

/** A plugin that admits a preflight need not mark its response. */
function isAnswer(response: Response, { method }: RequestExchange): boolean {
  const meaning = meaningOf(response);
  return meaning ? meaning === "answer" : method === "OPTIONS" && response.status < 300;
}

/** The answer of the first plugin that takes the proxy step over, if any does. */
export async function runProxyPhase(
  steps: readonly Step[],
  exchange: RequestExchange,
): Promise<Response | undefined> {
  for (const { use, handlers } of steps) {
    if (use.readsBody) await exchange.loadBodyFields();
    if (applies(use, exchange))
      return reworded(noted((await handlers.proxy?.(exchange)) as Response, exchange), use);
  }
  return undefined;
}

/** `original` holds the response's headers from before the gateway added its own. */
export async function runResponsePhase(
  steps: readonly Step[],
  exchange: RequestExchange,
  first: Response,
  original: Headers,
): Promise<Response> {
  let response = first;
  for (const { use, handlers } of steps) {
    exchange.status = response.status;
    if (!applies(use, exchange)) continue;
    const alreadySet = exchange.responseHeaders?.length ?? 0;
    let replacement = handlers.response?.(exchange, response);
    if (replacement instanceof Promise) replacement = await replacement;
    if (replacement && replacement !== response)
      response = inPlaceOf(response, noted(replacement, exchange), original);
    setHeaders(response.headers, exchange.responseHeaders?.slice(alreadySet) ?? []);
  }
  return response;
}

/** Starts handlers that only watch. What they wait for is left to `waitUntil`, and none can fail the request. */
export function runWatchers(
  steps: readonly Step[],
  exchange: RequestExchange,
  run: (handlers: Handlers) => unknown,
  onFailure: (error: unknown) => void,
): void {
  for (const { use, handlers } of steps) {
    try {
      const running = applies(use, exchange) && run(handlers);
      if (running instanceof Promise) exchange.context.waitUntil(running.catch(onFailure));
    } catch (error) {
      onFailure(error);
    }
  }
}

export function applies(use: PluginUse, exchange: RequestExchange): boolean {
  return use.filter === undefined || exchange.holds(use.filter);
}
