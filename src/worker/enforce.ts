// Turns a contract's verdict into what the route's mode asks for: an answer, or a header.

import { problem, problemAndError } from "../http/problem.ts";
import { unicodeEscape } from "../http/unicode-escape.ts";
import type { Contract, Verdict } from "../model/contract.ts";
import type { RequestExchange } from "./exchange.ts";
import { noted } from "./response/refusals.ts";

const ERROR_HEADER_LENGTH = 1024;
const INVALID_RESPONSE = { code: "upstream_invalid_response" };

/** The refusal, if the request may not go on. */
export function enforceRequest(
  exchange: RequestExchange,
  contract: Contract,
  verdict: Verdict,
): Response | undefined {
  const { policy, outcome } = exchange;
  outcome.verdict = verdict;
  if (typeof verdict === "string") {
    if (verdict === "valid" && policy.addValidationHeader) {
      exchange.headers.set("x-schema-validated", contract.type === "openapi" ? "openapi" : "true");
    }
    return undefined;
  }
  if (policy.forwardOnError) {
    if (policy.addErrorHeader) exchange.headers.set("x-gateway-error", errorHeader(verdict.message));
    return undefined;
  }
  // A 413 or a 415 has the code of its status.
  const details = { code: verdict.status === 400 ? verdict.kind : undefined };
  const { response, error } = problemAndError(verdict.status, verdict.message, verdict.faults, details);
  outcome.error = error;
  outcome.refusedBy ??= "validation";
  exchange.ownResponse = response;
  return response;
}

export async function enforceResponse(
  exchange: RequestExchange,
  contract: Contract,
  received: Response,
): Promise<Response> {
  const { policy, outcome } = exchange;
  if (!contract.checkResponse || !policy.validateResponses || outcome.verdict !== "valid") return received;
  const { response, failure } = await contract.checkResponse(exchange, received);
  if (!failure) return response;
  outcome.responseFailure = failure;
  if (policy.validateResponses === "report") return response;
  if (!policy.forwardOnError)
    return noted(problem(failure.status, failure.message, failure.faults, INVALID_RESPONSE), exchange);
  if (policy.addErrorHeader) exchange.setResponseHeader("x-gateway-error", errorHeader(failure.message));
  return response;
}

function errorHeader(message: string): string {
  return message
    .slice(0, ERROR_HEADER_LENGTH)
    .replace(/[^ -~]/g, unicodeEscape)
    .slice(0, ERROR_HEADER_LENGTH);
}
