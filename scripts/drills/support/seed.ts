import { randomInt } from "node:crypto";

/** Fresh for each run, unless `FUZZ_SEED` asks for an earlier one again. */
export const FIRST_SEED = Number(process.env.FUZZ_SEED ?? randomInt(1, 1e9));
// The drills pass the seed on explicitly. Left in the environment, it would also shift this process's own
// seeds.
delete process.env.FUZZ_SEED;
