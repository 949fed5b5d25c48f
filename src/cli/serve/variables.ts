import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { Files } from "../../compiler/source/files.ts";
import type { Project } from "../project.ts";

/** What the gateway itself reads. */
const SETTINGS = ["LOG_LEVEL", "RUST_LOG", "LOG_FORMAT", "GATEHOUSE_ADMIN_TOKEN"];

/** Where local secrets may be, the first that exists being the one. Like wrangler, an environment's own wins. */
export function devVarsFiles({ config, environment }: Project): string[] {
  const names = environment === undefined ? [".dev.vars"] : [`.dev.vars.${environment}`, ".dev.vars"];
  return names.flatMap((name) => [join(dirname(config), name), resolve(name)]);
}

/** The Worker's `env`: all of `.dev.vars`, and over that, what the config needs of the process's environment. */
export function workerVariables(project: Project, secretNames: readonly string[]): Record<string, string> {
  const file = devVarsFiles(project).find((path) => existsSync(path));
  const local = file === undefined ? {} : parseEnv(new Files().text(file).text);
  const names = [...Object.keys(local).filter((name) => /^\w+$/.test(name)), ...SETTINGS, ...secretNames];
  return Object.fromEntries(
    names.flatMap((name) => {
      const value = process.env[name] ?? (local as Record<string, string>)[name];
      return typeof value === "string" ? [[name, value]] : [];
    }),
  );
}
