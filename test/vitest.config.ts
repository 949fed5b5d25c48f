import { defineConfig } from "vitest/config";
import { OFFLINE } from "../scripts/offline.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    env: OFFLINE,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
  },
});
