import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of a system tool. Without it, the tests that need it are skipped, but under CI they fail. */
export function findTool(name: string, debianPackage = name) {
  const path = (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable);
  if (path) return path;
  const advice = `${name} is not installed: get it with \`apt-get install ${debianPackage}\``;
  if (process.env.CI === "true") throw new Error(advice);
  console.warn(`Skipping some tests. ${advice}.`);
}

function isExecutable(path: string) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
