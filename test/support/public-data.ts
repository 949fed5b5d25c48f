import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** The path of a folder of public test data. Without it, the tests that need it are skipped, but under CI they fail. */
export function findPublicData(name: string) {
  const folder = process.env.GATEHOUSE_TEST_DATA;
  const path = folder && resolve(folder, name);
  if (path && existsSync(path)) return path;
  const lack = path ? `There is no ${path}` : "GATEHOUSE_TEST_DATA is not set";
  const advice = `${lack}: docs/CONTRIBUTING.md says where to get \`${name}\``;
  if (process.env.CI === "true") throw new Error(advice);
  console.warn(`Skipping some tests. ${advice}.`);
}
