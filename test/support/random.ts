/**
 * A seeded source of choices, so that a failing property test fails the same way again.
 * `FUZZ_SEED` shifts every seed, so that the same tests meet other cases.
 */
export function seeded(seed: number) {
  let state = (seed + Math.imul(Number(process.env.FUZZ_SEED ?? 0), 0x9e3779b1)) >>> 0;
  const fraction = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x45d9f3b);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
  const int = (low: number, high: number) => low + Math.floor(fraction() * (high - low + 1));
  return {
    fraction,
    /** From `low` to `high`, both included. */
    int,
    chance: (probability: number) => fraction() < probability,
    pick: <T>(choices: readonly T[]) => choices[int(0, choices.length - 1)] as T,
    list: <T>(low: number, high: number, make: (index: number) => T) =>
      Array.from({ length: int(low, high) }, (_, index) => make(index)),
  };
}
