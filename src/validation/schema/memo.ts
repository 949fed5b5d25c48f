/** Work is recorded once it takes this many steps that were not recorded themselves. */
const WORTH_RECORDING = 16;

const filled: Map<object, unknown>[] = [];

/**
 * Wraps a function that recurses through a value, so that reaching a part by many ways (a recursive
 * `oneOf`) costs no more than a few times one way. Cheap results are not kept, which keeps the record small.
 */
export function memoized<Result>(compute: (value: unknown) => Result): (value: unknown) => Result {
  const results = new Map<object, Result>();
  let steps = 0;
  return (value) => {
    const start = ++steps;
    if (typeof value === "string") steps += value.length >> 6;
    if (typeof value !== "object" || value === null) return compute(value);
    const known = results.size === 0 ? undefined : results.get(value);
    if (known !== undefined) return known;
    const result = compute(value);
    if (Array.isArray(value)) steps += value.length;
    if (steps - start >= WORTH_RECORDING) {
      if (results.size === 0) filled.push(results);
      results.set(value, result);
      steps = start;
    }
    return result;
  };
}

/** Lets go of the value that was just checked. */
export function forgetResults(): void {
  while (filled.length > 0) filled.pop()?.clear();
}
