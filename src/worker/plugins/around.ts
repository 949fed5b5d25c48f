// Runs the plugins that wrap the upstream call, each inside the one before.
import { meaningOf } from "../../http/answers.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import type { CallChange, Next } from "../../model/around.ts";
import type { RequestExchange } from "../exchange.ts";
import { problemFor, refuse } from "../response/refusals.ts";
import type { Step } from "./chain.ts";
import { applies } from "./phases.ts";

const OF_THE_OLD_BODY = ["content-length", "content-encoding", "content-md5", "content-digest", "digest"];

export function runAround(
  steps: readonly Step[],
  exchange: RequestExchange,
  call: () => Promise<Response>,
): Promise<Response> {
  const { outcome } = exchange;

  async function from(index: number): Promise<Response> {
    const step = steps[index];
    if (!step) {
      const response = await call();
      // The headers of a fetched response are read-only.
      return new Response(response.body, response);
    }
    const { use, handlers } = step;
    if (use.readsBody) await exchange.loadBodyFields();
    if (!applies(use, exchange)) return from(index + 1);

    let inner: Promise<Response> | undefined;
    const next: Next = (change) => {
      inner = change ? withChange(change, exchange, () => from(index + 1)) : from(index + 1);
      return inner;
    };
    let response: unknown;
    try {
      response = await handlers.around?.(exchange, next, exchange.chosenUpstream);
      if (!(response instanceof Response)) throw new TypeError("around must return a Response");
    } catch (error) {
      if (inner) throw error;
      if (error instanceof GatewayError) return refuse(problemFor(error, exchange), use, exchange);
      outcome.refusedBy = use.plugin;
      throw error;
    }
    if (typeof meaningOf(response) === "object") {
      if (outcome.refusedBy === undefined) return refuse(response, use, exchange);
    } else if (!inner) outcome.answeredBy = use.plugin;
    return index === 0 || inner ? response : new Response(response.body, response);
  }

  return from(0);
}

/** A change holds for the plugins further in and for the call itself, and is then undone. */
async function withChange(
  { upstream, body }: CallChange,
  exchange: RequestExchange,
  run: () => Promise<Response>,
): Promise<Response> {
  const { chosenUpstream, body: ownBody } = exchange;
  exchange.chosenUpstream = upstream ?? chosenUpstream;
  if (body === undefined) return run().finally(() => Object.assign(exchange, { chosenUpstream }));

  const { headers } = exchange;
  const oldHeaders = OF_THE_OLD_BODY.map((name) => [name, headers.get(name)] as const);
  try {
    exchange.body = await ownBody.replacedBy(body, exchange.upstreamMethod);
    for (const name of OF_THE_OLD_BODY) headers.delete(name);
    return await run();
  } finally {
    if (exchange.body !== ownBody) void exchange.body.finish();
    Object.assign(exchange, { chosenUpstream, body: ownBody });
    for (const [name, value] of oldHeaders) if (value !== null) headers.set(name, value);
  }
}
