import { build } from "./build.ts";
import { carryOverCounters } from "./carry-over.ts";
import { prepareChange } from "./change.ts";

/** All that `serve` needs the compiler or esbuild for. Arguments and results are plain data. */
export const TASKS = { build, carryOverCounters, prepareChange };

export type Tasks = typeof TASKS;
