import { defineConfig } from "vitest/config";
import { OFFLINE } from "../scripts/offline.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // What a command prints must not depend on how busy the machine is, or on running in CI.
    env: { ...OFFLINE, GATEHOUSE_PROGRESS: "off", GITHUB_ACTIONS: "" },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
  },
});
