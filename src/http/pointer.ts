// JSON Pointers, as in RFC 6901.

export function escapeStep(key: string | number): string {
  return typeof key === "number" ? `${key}` : key.replaceAll("~", "~0").replaceAll("/", "~1");
}

export function pointerOf(steps: readonly (string | number)[]): string {
  return steps.map((key) => `/${escapeStep(key)}`).join("");
}

/** The keys and indexes that a pointer leads through. */
export function stepsOfPointer(pointer: string): string[] {
  const steps = pointer.split("/").slice(1);
  return steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}
