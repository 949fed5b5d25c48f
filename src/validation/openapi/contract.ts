import { decodedSegments } from "../../http/target.ts";
import type { Contract, Verdict } from "../../model/contract.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { TrieNode } from "../../model/routing.ts";
import { matchingEntries } from "../../routing/trie.ts";
import type { Operation } from "./operation.ts";
import { ParameterCheck } from "./parameters.ts";
import { checkBody, checkNoBody } from "./request-body.ts";
import { checkResponse } from "./responses.ts";

/** Holds requests and responses to one operation. It prepares nothing until the first request. */
export function operationContract(operation: Operation): Contract {
  const { parameters, responses } = operation;
  let parameterCheck: ParameterCheck | undefined;
  let pathCheck: ParameterCheck | undefined;
  return {
    type: "openapi",
    checkRequest(exchange): Verdict | Promise<Verdict> {
      parameterCheck ??= parameters && new ParameterCheck(parameters);
      const failure = parameterCheck?.run(exchange);
      if (failure) return failure;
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
  readonly contract: Contract;
}

/**
 * For a route that several operations could serve: finds the best whose method, path and parameters fit.
 * The ends of `paths` are positions in `candidates`, best first.
 */
export function documentContract(
  paths: TrieNode,
  candidates: readonly Candidate[],
  missing: string,
): Contract {
  const find = (exchange: Exchange): Contract | undefined => {
    const matching = matchingEntries(paths, decodedSegments(exchange.rawPath))
      .map((index) => candidates[index] as Candidate)
      .filter(({ method }) => method === exchange.request.method);
    const fitting =
      matching.length > 1 && matching.find(({ contract }) => contract.fitsPath?.(exchange) ?? true);
    return (fitting || matching[0])?.contract;
  };
  return {
    type: "openapi",
    checkRequest: (exchange) =>
      find(exchange)?.checkRequest(exchange) ?? { kind: "schema_load_error", status: 500, message: missing },
    checkResponse: async (exchange, response) =>
      find(exchange)?.checkResponse?.(exchange, response) ?? { response },
  };
}
