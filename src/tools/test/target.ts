// What tests are run against: the sandbox, or a deployed gateway.
import type { Explanation } from "../explain/explanation.ts";
import type { Mask } from "../explain/mask.ts";
import type { Answer } from "../sandbox/messages.ts";
import type { OutsideCall } from "../sandbox/outside.ts";
import type { TestSecrets } from "./secrets.ts";
import type { Setting, StandInAnswer, StandIns, Test, TestRequest } from "./types.ts";

export interface Scene extends Pick<Setting, "host"> {
  /** The first that has an answer gives it. */
  readonly standIns: readonly StandIns[];
}

/** What only the sandbox can tell of a request. */
export interface Inside {
  readonly route: string | undefined;
  /** Each of its names. */
  readonly operation: readonly string[];
  readonly consumer: string | undefined;
  readonly upstream: OutsideCall | undefined;
  explain(): Explanation;
}

export interface Observation {
  readonly answer: Answer;
  readonly inside?: Inside;
  /** What went wrong apart from any expectation, such as a call that had no stand-in. */
  readonly faults: readonly string[];
  /** For all that is shown of this request. */
  mask(): Mask;
}

/** A method throws an `InputError` when the test cannot go on. */
export interface Target {
  readonly secrets: TestSecrets;
  /** Why this test cannot be run here. */
  objection(test: Test, setting: Setting): string | undefined;
  reset(setting: Setting, time?: number): Promise<void>;
  /** Gives the faults, as an observation does. */
  wait(ms: number, scene: Scene): Promise<string[]>;
  send(request: TestRequest, scene: Scene): Promise<Observation>;
  /** Whether a stand-in was never called and matches nothing that the config names, which suggests a typo. */
  isStray(name: string, answer: StandInAnswer): boolean;
  stop(): Promise<void>;
}
