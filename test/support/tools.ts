import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of a system tool. Without it, the tests that need it are skipped, but under CI they fail. */
export function findTool(name: string, debianPackage = name) {
  return find(name, `apt-get install ${debianPackage}`);
}

/** The same for one that Debian lacks. */
export function findCondaTool(name: string) {
  return find(name, `micromamba create -p DIR -c conda-forge ${name}`, ", and put DIR/bin on the PATH");
}

function find(name: string, command: string, then = "") {
  const path = (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable);
  if (path) return path;
  const advice = `${name} is not installed: get it with \`${command}\`${then}`;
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
