import { decodedSegments } from "../../http/target.ts";
import type { Contract, Verdict } from "../../model/contract.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { TrieNode } from "../../model/routing.ts";
import { fold, withoutParameters } from "../../routing/spellings.ts";
import { matchingEntries } from "../../routing/trie.ts";
import { askForReadableResponse } from "../response-content.ts";
import type { Operation } from "./operation.ts";
import { ParameterCheck } from "./parameters.ts";
import { checkBody, checkNoBody } from "./request-body.ts";
import { checkResponse, isAllChecked } from "./responses.ts";

/** Holds requests and responses to one operation. It prepares nothing until the first request. */
export function operationContract(operation: Operation): Contract {
  const { parameters, responses } = operation;
  let parameterCheck: ParameterCheck | undefined;
  let checksAll: boolean | undefined;
  let pathCheck: ParameterCheck | undefined;
  return {
    type: "openapi",
    checkRequest(exchange): Verdict | Promise<Verdict> {
      parameterCheck ??= parameters && new ParameterCheck(parameters);
      const failure = parameterCheck?.run(exchange);
      if (failure) return failure;
      checksAll ??= responses !== undefined && isAllChecked(responses);
      if (checksAll) askForReadableResponse(exchange);
      const decide = (hasBody: boolean): Verdict | Promise<Verdict> =>
        hasBody ? checkBody(exchange, operation) : checkNoBody(operation);
      const hasBody = exchange.hasBody();
      return typeof hasBody === "boolean" ? decide(hasBody) : hasBody.then(decide);
    },
    fitsPath(exchange): boolean {
      pathCheck ??= new ParameterCheck(parameters?.filter((parameter) => parameter.in === "path") ?? []);
      return pathCheck.run(exchange) === undefined;
    },
    checkResponse: responses && ((exchange, response) => checkResponse(responses, exchange, response)),
  };
}

export interface Candidate {
  readonly method: string;
  /** How many of its path's segments are literal. */
  readonly literals: number;
  readonly contract: Contract;
}

/**
 * For a route that several operations could serve: finds the best whose method, path and parameters fit.
 * The ends of `paths` are positions in `candidates`, best first. `foldedPaths` finds a more literal path in
 * another spelling, which many upstreams would serve instead.
 */
export function documentContract(
  paths: TrieNode,
  candidates: readonly Candidate[],
  missing: string,
  foldedPaths?: TrieNode,
): Contract {
  const matching = (trie: TrieNode, segments: readonly string[], method: string): Candidate[] =>
    matchingEntries(trie, segments)
      .map((index) => candidates[index] as Candidate)
      .filter((candidate) => candidate.method === method);
  const find = (exchange: Exchange): Contract | undefined => {
    const segments = decodedSegments(exchange.routedPath);
    const { method: sent } = exchange;
    const method =
      foldedPaths && sent === "HEAD" && matching(paths, segments, sent).length === 0 ? "GET" : sent;
    const exact = matching(paths, segments, method);
    const [first] = exact;
    if (!first) return undefined;
    const [loose] = foldedPaths ? matching(foldedPaths, withoutParameters(segments).map(fold), method) : [];
    if (loose && loose.literals > first.literals) return loose.contract;
    const fitting = exact.length > 1 && exact.find(({ contract }) => contract.fitsPath?.(exchange) ?? true);
    return (fitting || first).contract;
  };
  return {
    type: "openapi",
    checkRequest: (exchange) =>
      find(exchange)?.checkRequest(exchange) ?? { kind: "schema_load_error", status: 500, message: missing },
    checkResponse: async (exchange, response) =>
      find(exchange)?.checkResponse?.(exchange, response) ?? { response },
  };
}
