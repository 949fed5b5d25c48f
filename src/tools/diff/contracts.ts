// Compares what routes hold their traffic to. A contract of the model is a call that the Worker will make,
// so its meaning is read from that call's arguments.
import { isDeepStrictEqual } from "node:util";
import type { Call, Import } from "../../compiler/emit/code.ts";
import { nodeOfValidator } from "../../compiler/schema/schema-set.ts";
import type { Contract } from "../../model/contract.ts";
import type { TrieNode } from "../../model/routing.ts";
import type { NodeId } from "../../model/schema-node.ts";
import type { Candidate } from "../../validation/openapi/contract.ts";
import type { Content, Operation } from "../../validation/openapi/operation.ts";
import { type Finding, finding, paired, quote } from "./change.ts";
import type { Direction, SchemaComparison } from "./schemas.ts";

/** A parameter, a body, a response, or a whole operation. */
interface Part {
  readonly direction: Direction;
  readonly schema?: NodeId;
  readonly isRequired?: boolean;
  /** Whether requests that relied on it are refused once it is gone. */
  readonly isNeeded?: boolean;
  /** How it is written in a request. */
  readonly encoding?: object;
  /** For an operation among several. */
  readonly contract?: Contract;
}

export function compareContracts(
  before: Contract | undefined,
  after: Contract | undefined,
  schemas: SchemaComparison,
): Finding[] {
  if (!after) return before ? [finding("other", "is no longer validated")] : [];
  const [old, now] = [before && partsOf(before), partsOf(after)];
  if (!now)
    return before && !old
      ? []
      : [finding("breaking", "has a schema that cannot be used, so every request fails validation")];
  if (!old)
    return [before ? finding("other", "has a usable schema again") : finding("breaking", "is now validated")];
  return paired(old, now).flatMap(([name, ours, theirs]): Finding[] => {
    if (!theirs) return [finding(ours?.isNeeded ? "breaking" : "other", `loses ${name}`)];
    if (!ours)
      return [
        theirs.isRequired ? finding("breaking", `now requires ${name}`) : finding("other", `gains ${name}`),
      ];
    return [
      !ours.isRequired && theirs.isRequired && finding("breaking", `now requires ${name}`),
      ours.isRequired && !theirs.isRequired && finding("other", `no longer requires ${name}`),
      !isDeepStrictEqual(ours.encoding, theirs.encoding) &&
        finding("breaking", `${name} is written in another style`),
      ...schemas.compare(ours.schema, theirs.schema, name, theirs.direction),
      ...compareContracts(ours.contract, theirs.contract, schemas).map((each) =>
        finding(each.impact, `${name}: ${each.message}`),
      ),
    ].filter((each) => typeof each === "object");
  });
}

/** Undefined for a contract that could not be loaded. */
function partsOf(contract: Contract): Map<string, Part> | undefined {
  const { callee, args } = contract as unknown as Call;
  const { name } = callee as Import;
  switch (name) {
    case "jsonSchemaContract":
      return new Map([
        ["the JSON body", { direction: "request", schema: nodeOfValidator(args[0]), encoding: {} }],
      ]);
    case "operationContract":
      return partsOfOperation(args[0] as Operation);
    case "documentContract":
      return new Map(
        pathsIn(args[0] as TrieNode).map(([index, path]) => {
          const { method, contract: inner } = (args[1] as Candidate[])[index] as Candidate;
          return [
            `the operation ${quote(`${method} ${path}`)}`,
            { direction: "request", isNeeded: true, contract: inner },
          ];
        }),
      );
    case "unusableContract":
      return undefined;
    default:
      throw new TypeError(`a contract made by ${name} cannot be compared`);
  }
}

function partsOfOperation({
  parameters = [],
  content,
  needsBody,
  responses = {},
}: Operation): Map<string, Part> {
  const parts = new Map<string, Part>();
  for (const { name, in: place, schema, required, source, ...encoding } of parameters) {
    const part = {
      direction: "request",
      schema: nodeOfValidator(schema),
      // A path parameter that takes any string is left out, so one that appears is a new demand.
      isRequired: required || place === "path",
      encoding,
    } as const;
    parts.set(`the ${place} parameter ${quote(place === "header" ? name.toLowerCase() : name)}`, part);
  }
  const addMedia = (media: Content, direction: Direction, noun: string): void => {
    for (const [type, { schema, ...encoding }] of Object.entries(media)) {
      const name = type === "application/json" ? `the JSON ${noun}` : `the ${quote(type)} ${noun}`;
      parts.set(name, {
        direction,
        schema: nodeOfValidator(schema),
        isNeeded: direction === "request",
        encoding,
      });
    }
  };
  if (content) parts.set("a body", { direction: "request", isRequired: needsBody !== undefined });
  addMedia(content ?? {}, "request", "body");
  for (const [status, media] of Object.entries(responses))
    addMedia(media, "response", `response for ${status}`);
  return parts;
}

function pathsIn(node: TrieNode, path = ""): [index: number, path: string][] {
  return [
    ...(node.ends ?? []).map((index): [number, string] => [index, path]),
    ...Object.entries(node.literals ?? {}).flatMap(([text, child]) => pathsIn(child, `${path}/${text}`)),
    ...(node.variables ?? []).flatMap(({ pieces, node: child }) =>
      pathsIn(child, `${path}/${pieces.join("{}")}`),
    ),
  ];
}
