import type { Located } from "../../compiler/source/located.ts";
import type { Explanation } from "../explain/explanation.ts";
import { InputError } from "../input-error.ts";
import { type Failure, failuresOf, INSIDE_KEYS } from "./expectations.ts";
import { stepsOf } from "./files.ts";
import { millisecondsOf } from "./schema.ts";
import type { Observation, Scene, Target } from "./target.ts";
import type { Expectation, Setting, Step, Test } from "./types.ts";

export interface StepResult {
  readonly failures: readonly Failure[];
  /** Of the last request that was sent. */
  readonly observation?: Observation;
}

export interface TestResult {
  readonly test: Located<Test>;
  readonly outcome: "passed" | "failed" | "skipped";
  readonly ms: number;
  readonly failures: readonly Failure[];
  /** Why it was skipped, or what of it was not checked. */
  readonly note?: string;
  /** Of the request at which it failed. */
  readonly explanation?: Explanation;
}

/** It ends at the first step that fails, since the later ones rest on it. */
export async function runTest(test: Located<Test>, setting: Setting, target: Target): Promise<TestResult> {
  const objection = target.objection(test.value, setting);
  if (objection) return { test, outcome: "skipped", ms: 0, failures: [], note: objection };

  const startedAt = performance.now();
  const unchecked = new Set<string>();
  try {
    await target.reset(setting, test.value.time === undefined ? undefined : Date.parse(test.value.time));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { test, outcome: "failed", ms: 0, failures: [{ at: test, message: error.message }] };
  }
  for (const step of stepsOf(test)) {
    const scene = { host: setting.host, standIns: [step.value, test.value, setting] };
    const { failures, observation } = await runStep(step, scene, target);
    if (failures.length > 0) {
      const explanation = observation?.inside?.explain();
      return { test, outcome: "failed", ms: performance.now() - startedAt, failures, explanation };
    }
    for (const key of observation?.inside ? [] : Object.keys(step.value.expect ?? {}))
      if (INSIDE_KEYS.includes(key)) unchecked.add(key);
  }
  const strays = [...new Set<Located<Step>>([test, ...stepsOf(test)])]
    .flatMap((holder) => holder.at("stand_ins").entries())
    .filter(([name, { value }]) => target.isStray(name, value))
    .map(([, { name }]) => ({
      at: name,
      message: "nothing called this stand-in, and the config does not name its host",
    }));
  if (strays.length > 0)
    return { test, outcome: "failed", ms: performance.now() - startedAt, failures: strays };
  const note = unchecked.size > 0 ? `not checked: ${[...unchecked].join(", ")}` : undefined;
  return { test, outcome: "passed", ms: performance.now() - startedAt, failures: [], note };
}

export async function runStep(step: Located<Step>, scene: Scene, target: Target): Promise<StepResult> {
  const { wait, request, times = 1, expect } = step.value;
  const failuresAt = (key: "wait" | "request", faults: readonly string[]): Failure[] =>
    faults.map((message) => ({ at: step.at(key).name, message }));
  try {
    const faults = wait === undefined ? [] : await target.wait(millisecondsOf(wait), scene);
    if (faults.length > 0 || !request) return { failures: failuresAt("wait", faults) };

    let observation = await target.send(request, scene);
    for (let sent = 1; sent < times && observation.faults.length === 0; sent++)
      observation = await target.send(request, scene);
    if (observation.faults.length > 0)
      return { failures: failuresAt("request", observation.faults), observation };
    const failures = expect
      ? failuresOf(step.at("expect") as Located<Expectation>, observation, target.secrets)
      : [];
    return { failures, observation };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { failures: failuresAt(request ? "request" : "wait", [error.message]) };
  }
}
