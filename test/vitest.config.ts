import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { OFFLINE } from "../scripts/offline.ts";

/** Tests start the command line hundreds of times. */
const NODE_COMPILE_CACHE = join(import.meta.dirname, "../node_modules/.cache/compiled");

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // What a command prints must not depend on how busy the machine is, or on running in CI.
    env: { ...OFFLINE, GATEHOUSE_PROGRESS: "off", GITHUB_ACTIONS: "", NODE_COMPILE_CACHE },
    // Loading the compiler anew for each file would take a quarter of the run. So a module of `support/` may
    // register hooks only inside a function, such as `useUpstream`.
    isolate: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
  },
});
