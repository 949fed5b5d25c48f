import { pointerOf } from "../../../sdk/body.ts";

export type Key = string | number;

const MAX_SHOWN_KEY = 80;

/** A request that does not fit its message. */
export class EncodeFault extends Error {
  /** A JSON Pointer to the value at fault. */
  readonly pointer: string;

  constructor(path: readonly Key[], complaint: string) {
    const steps = path.map((key) => (typeof key === "number" ? key : key.slice(0, MAX_SHOWN_KEY)));
    const field = steps
      .map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`))
      .join("")
      .replace(/^\./, "");
    super(`${field ? `Field '${field}'` : "The request"} ${complaint}`);
    this.pointer = pointerOf(steps);
  }
}
