// Runs the steps of one phase, with what `_meta` asks for around each.
import { GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import type { PluginUse } from "../../model/gateway.ts";
import type { RequestExchange } from "../exchange.ts";
import type { Step } from "./chain.ts";

/** The first refusal, if there is one. */
export async function runRequestPhase(
  phase: "rewrite" | "access" | "beforeProxy",
  steps: readonly Step[],
  exchange: RequestExchange,
): Promise<Response | undefined> {
  const { outcome } = exchange;
  for (const { use, handlers } of steps) {
    let refusal: unknown;
    try {
      if (use.readsBody) await exchange.loadBodyFields();
      if (applies(use, exchange)) {
        refusal = handlers[phase]?.(exchange);
        if (refusal instanceof Promise) refusal = await refusal;
        if (refusal === undefined) continue;
        // Perhaps `false` was meant as a refusal. It must not pass for consent.
        if (!(refusal instanceof Response)) throw new TypeError(`${phase} must return a Response or nothing`);
      }
    } catch (error) {
      if (!(error instanceof GatewayError)) {
        outcome.refusedBy = use.plugin;
        throw error;
      }
      if (error.status >= 500) outcome.error = error;
      refusal = problem(error.status, error.message);
    }
    if (refusal instanceof Response) {
      if (!use.reportOnly) {
        outcome.refusedBy = use.plugin;
        return reworded(refusal, use);
      }
      outcome.reportedBy = [...(outcome.reportedBy ?? []), use.plugin];
    }
    for (const name of handlers.trustedHeaders ?? []) exchange.setTrustedHeader(name, null);
  }
  return undefined;
}

/** The answer of the first plugin that takes the proxy step over, if any does. */
export async function runProxyPhase(
  steps: readonly Step[],
  exchange: RequestExchange,
): Promise<Response | undefined> {
  for (const { use, handlers } of steps) {
    if (use.readsBody) await exchange.loadBodyFields();
    if (applies(use, exchange)) return reworded((await handlers.proxy?.(exchange)) as Response, use);
  }
  return undefined;
}

export async function runResponsePhase(
  steps: readonly Step[],
  exchange: RequestExchange,
  first: Response,
): Promise<Response> {
  let response = first;
  for (const { use, handlers } of steps) {
    exchange.status = response.status;
    const replacement = applies(use, exchange) ? await handlers.response?.(exchange, response) : undefined;
    if (replacement) response = new Response(replacement.body, replacement);
  }
  return response;
}

export async function runLogPhase(
  steps: readonly Step[],
  exchange: RequestExchange,
  response: Response,
): Promise<void> {
  const results = await Promise.allSettled(
    steps.map(async ({ use, handlers }) => applies(use, exchange) && handlers.log?.(exchange, response)),
  );
  const failed = results.find((result) => result.status === "rejected");
  if (failed) throw failed.reason;
}

function applies(use: PluginUse, exchange: RequestExchange): boolean {
  return use.filter === undefined || exchange.holds(use.filter);
}

function reworded(response: Response, { errorResponse }: PluginUse): Response {
  if (!errorResponse || response.status < 400) return response;
  const replacement = new Response(errorResponse.body, response);
  replacement.headers.set("content-type", errorResponse.contentType);
  replacement.headers.delete("content-encoding");
  return replacement;
}
