// Notes why a request ends early, and gives the client's answer its final shape.
import { meaningOf } from "../../http/answers.ts";
import { errorFor, GatewayError } from "../../http/gateway-error.ts";
import { problem } from "../../http/problem.ts";
import type { PluginUse } from "../../model/gateway.ts";
import type { RequestExchange } from "../exchange.ts";

const INTERNAL = { status: 500, message: "Internal gateway error" };

/** The problem JSON for whatever was thrown. */
export function problemFor(error: unknown, { outcome }: RequestExchange): Response {
  const known = error instanceof GatewayError ? error : undefined;
  const { status, message } = known ?? INTERNAL;
  if (status >= 500) outcome.cause = error;
  return problem(status, message, [], known);
}

/** Notes the error behind a response that the gateway made. `by` is set if it refused the request. */
export function noted(response: Response, { outcome }: RequestExchange, by?: string): Response {
  const meaning = meaningOf(response);
  if (typeof meaning === "object") outcome.error = meaning;
  outcome.refusedBy ??= by;
  return response;
}

/** Notes a plugin's refusal, and words it as the config asks. */
export function refuse(
  response: Response,
  use: PluginUse,
  exchange: RequestExchange,
): Response | Promise<Response> {
  const { outcome, model } = exchange;
  const meaning = meaningOf(response);
  const error = typeof meaning === "object" ? meaning : errorFor(response.status);
  outcome.error = error;
  outcome.refusedBy = use.plugin;
  if (response.status < 400) return response;
  return use.errorResponse || !model.asProblem ? reworded(response, use) : model.asProblem(response, error);
}

export function reworded(response: Response, { errorResponse }: PluginUse): Response {
  if (!errorResponse || response.status < 400) return response;
  const replacement = new Response(errorResponse.body, response);
  replacement.headers.set("content-type", errorResponse.contentType);
  for (const name of ["content-encoding", "content-length"]) replacement.headers.delete(name);
  return replacement;
}
