// Turns a contract's verdict into what the route's mode asks for: an answer, or a header.
import { problem } from "../http/problem.ts";
import { unicodeEscape } from "../http/unicode-escape.ts";
import type { Contract, Verdict } from "../model/contract.ts";
import type { RequestExchange } from "./exchange.ts";

const ERROR_HEADER_LENGTH = 1024;

/** The refusal, if the request may not go on. */
export function enforceRequest(
  exchange: RequestExchange,
  contract: Contract,
  verdict: Verdict,
): Response | undefined {
  const { policy, outcome, headers } = exchange;
  outcome.verdict = verdict;
  if (typeof verdict === "string") {
    if (verdict === "valid" && policy.addValidationHeader) {
      headers.set("x-schema-validated", contract.type === "openapi" ? "openapi" : "true");
    }
    return undefined;
  }
  if (policy.forwardOnError) {
    if (policy.addErrorHeader) headers.set("x-gateway-error", errorHeader(verdict.message));
    return undefined;
  }
  outcome.refusedBy = "validation";
  return problem(verdict.status, verdict.message, verdict.faults);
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
  if (!policy.forwardOnError) return problem(failure.status, failure.message, failure.faults);
  if (policy.addErrorHeader) exchange.setResponseHeader("x-gateway-error", errorHeader(failure.message));
  return response;
}

function errorHeader(message: string): string {
  return message
    .slice(0, ERROR_HEADER_LENGTH)
    .replace(/[^ -~]/g, unicodeEscape)
    .slice(0, ERROR_HEADER_LENGTH);
}
