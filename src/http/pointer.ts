// JSON Pointers, as in RFC 6901.

const LONGEST_KEY = 65_536;

/** A key of absurd length is cut short: a client chooses it, and it would be copied into every report. */
export function escapeStep(key: string | number): string {
  if (typeof key === "number") return `${key}`;
  return (key.length > LONGEST_KEY ? `${key.slice(0, LONGEST_KEY)}…` : key)
    .replaceAll("~", "~0")
    .replaceAll("/", "~1");
}

export function pointerOf(steps: readonly (string | number)[]): string {
  return steps.map((key) => `/${escapeStep(key)}`).join("");
}

/** The keys and indexes that a pointer leads through. */
export function stepsOfPointer(pointer: string): string[] {
  const steps = pointer.split("/").slice(1);
  return pointer.includes("~")
    ? steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"))
    : steps;
}

/**
 * A pointer that is fit for a log, with a star for each step that does not look like a field's name. A client
 * chooses the keys, and a JSON body or a token that is sent as a form is one long key.
 */
export function withPlainSteps(pointer: string): string {
  return pointer.replace(/[^/]+/g, (step) => {
    const isToken = step.length >= 16 && step.replace(/\D/g, "").length >= 3;
    return /^[\p{L}\p{N}_$@.[\]-]{1,40}$/u.test(step) && !isToken ? step : "*";
  });
}
