import { stepsOfPointer } from "../../../http/pointer.ts";
import type { Fault } from "../../../model/contract.ts";
import type { Outcome } from "../../outcome.ts";
import { FAULT_TIMES, FAULTS, MAX_FAULTS } from "./counts.ts";
import type { Tally } from "./tally.ts";

const MAX_LOCATION_LENGTH = 256;

export type FaultLabels = [route: string, part: string, location: string, keyword: string, field: string];

/** Counts each rule that a request broke, once however often it broke it. Gives those rules. */
export function countFaults(tally: Tally, route: string, outcome: Outcome, now: number): FaultLabels[] {
  const kinds = (outcome.pluginFaults ?? []).map((fault) => labelsOf(route, fault));
  for (const failure of [outcome.verdict, outcome.responseFailure]) {
    if (typeof failure !== "object") continue;
    if (failure.faults?.length) kinds.push(...failure.faults.map((fault) => labelsOf(route, fault)));
    else kinds.push([route, failure === outcome.verdict ? "request" : "response", "", failure.kind, ""]);
  }

  const rules = new Map(kinds.map((labels) => [labels.join("\0"), labels]));
  for (const [key, labels] of rules) {
    if (tally.faultKinds.size < MAX_FAULTS) tally.faultKinds.add(key);
    if (!tally.faultKinds.has(key)) continue;
    labels.reduce((series, label) => series.at(label), tally.of(FAULTS)).amount++;
    labels.reduce((series, label) => series.at(label), tally.of(FAULT_TIMES)).amount = now;
  }
  return [...rules.values()];
}

function labelsOf(route: string, fault: Fault): FaultLabels {
  const { keyword, pointer, schemaLocation } = fault;
  // A client chooses the keys in a pointer, apart from a parameter's name and that of a missing property.
  const isOfBody = fault.in === "body" || fault.in === "response";
  const isMissing = keyword === "required" || keyword === "dependentRequired";
  const steps = isOfBody && !isMissing ? [] : stepsOfPointer(pointer);
  const field = steps
    .filter((_, index) => (index === 0 && !isOfBody) || (isMissing && index === steps.length - 1))
    .join(" ");
  return [route, fault.in, schemaLocation.slice(-MAX_LOCATION_LENGTH), keyword, field];
}
