// What the harness and the process that drives it say to each other.
import type { CallKind, TraceOptions } from "../../../model/trace.ts";

/** workerd takes this header off each request, and gives its JSON to the Worker as `request.cf`. */
export const ENVELOPE_HEADER = "gatehouse-envelope";
/** On a call to the stand-ins: a `CallLabel`. */
export const CALL_HEADER = "gatehouse-call";
/** On a stand-in's answer: how many milliseconds it is to take on the harness's clock. */
export const DELAY_HEADER = "gatehouse-delay";

export interface Envelope {
  /** Other processes on this machine can reach the port, and the Worker holds secrets. */
  readonly key: string;
  readonly clientIp?: string;
  readonly command: Command;
}

export type Command =
  /** The request is for the gateway. */
  | { readonly type: "visit"; readonly id: number; readonly trace: TraceOptions }
  /** Answers the visit's `Trace`, once what it left to do in the background is done. */
  | { readonly type: "finish"; readonly id: number }
  /** `services` are the names of the service bindings to supply. */
  | { readonly type: "reset"; readonly now: number; readonly services: readonly string[] }
  | { readonly type: "wait"; readonly ms: number };

/** The answer to any command but a visit. */
export interface CommandResult<Result = unknown> {
  readonly now: number;
  readonly result: Result;
}

export interface CallLabel {
  readonly visit?: number;
  readonly kind: CallKind;
  /** The service binding that it went through. */
  readonly service?: string;
}
