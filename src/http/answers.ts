// Marks the gateway's own responses as answers or refusals, which the status alone does not show.
import type { RequestError } from "../model/record.ts";
import { type ErrorDetails, errorFor } from "./gateway-error.ts";

const meanings = new WeakMap<Response, RequestError | "answer">();

/**
 * Marks a response that a plugin gives before the proxy step as no refusal, whatever its status.
 *
 * @example
 * rewrite: () => answer(Response.redirect("https://example.com/new", 301))
 */
export function answer(response: Response): Response {
  meanings.set(response, "answer");
  return response;
}

/**
 * Marks a response as a refusal, and tells the log why. The client gets the response as it is, or problem
 * JSON under `error_format: problem`.
 *
 * @example
 * return refusal(Response.json({ message: "No" }, { status: 403 }), { reason: "the tenant is closed" });
 */
export function refusal(response: Response, details?: ErrorDetails): Response {
  meanings.set(response, errorFor(response.status, details));
  return response;
}

export function meaningOf(response: Response): RequestError | "answer" | undefined {
  return meanings.get(response);
}
