// Every test file that draws seeded cases, again and again with other seeds.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../test/support/cli.ts";
import { writeProject } from "../../test/support/project.ts";
import { FIRST_SEED } from "./support/seed.ts";
import { report, staged } from "./support/stage.ts";

const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 3);

export async function fuzzParsers(): Promise<void> {
  const files = globSync("test/**/*.test.ts", { cwd: ROOT }).filter((file) =>
    readFileSync(join(ROOT, file), "utf8").includes("seeded("),
  );
  for (let seed = FIRST_SEED; seed < FIRST_SEED + ROUNDS; seed++) {
    const output = join(writeProject("").folder, "results.json");
    const flags = ["run", "--config=test/vitest.config.ts", "--reporter=json", `--outputFile=${output}`];
    const vitest = spawn(process.execPath, ["node_modules/vitest/vitest.mjs", ...flags, ...files], {
      cwd: ROOT,
      env: { ...process.env, FUZZ_SEED: String(seed) },
      stdio: "ignore",
    });
    staged({ stop: () => vitest.kill() });
    const [status] = await once(vitest, "exit");
    const { numPassedTests, numFailedTests, testResults } = JSON.parse(readFileSync(output, "utf8"));
    report(
      status === 0,
      `FUZZ_SEED=${seed}`,
      `${numPassedTests} tests of ${files.length} files pass, ${numFailedTests} fail`,
    );
    for (const { name, message, assertionResults } of testResults) {
      if (message) console.log(`${name}: ${message}`);
      for (const { title, failureMessages } of assertionResults) {
        if (failureMessages.length > 0) console.log(`${name}: ${title}\n${failureMessages[0].slice(0, 600)}`);
      }
    }
  }
}
