import { randomInt } from "node:crypto";

/** Fresh for each run, unless `FUZZ_SEED` asks for an earlier one again. */
export const FIRST_SEED = Number(process.env.FUZZ_SEED ?? randomInt(1, 1e9));
// The drills hand it on themselves. Left here, it would also shift the seeds of this process.
delete process.env.FUZZ_SEED;
