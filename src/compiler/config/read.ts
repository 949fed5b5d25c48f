import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Report } from "../report.ts";
import type { Files } from "../source/files.ts";
import { isMap, Located } from "../source/located.ts";
import { type Place, ReadError, SourceFile } from "../source/source-file.ts";
import type { Environment } from "../source/substitution.ts";
import { parseYaml } from "../source/yaml.ts";
import { layOver } from "./overlay.ts";
import { CONFIG, type Config } from "./schema.ts";
import { checkShape } from "./shape.ts";

export interface ReadOptions {
  /** An absolute path. */
  readonly config: string;
  /** The name of an overlay. */
  readonly environment?: string;
  /** What `${{NAME}}` reads. */
  readonly variables: Environment;
}

/** The config with its overlay, held to its shape. Undefined if it could not be read. */
export function readConfig(options: ReadOptions, files: Files, report: Report): Located<Config> | undefined {
  const read = (path: string): Located | undefined => readMap(path, options.variables, files, report);
  const config = read(options.config);
  if (options.environment !== undefined) {
    const overlay = read(overlayPath(options.config, options.environment));
    if (!config || !overlay) return undefined;
    layOver(config, overlay, report);
  }
  if (!config) return undefined;
  for (const [key] of config.entries()) {
    // APISIX counts the edits of each section.
    if (key.endsWith("_conf_version")) Reflect.deleteProperty(config.value as object, key);
  }
  checkShape(config, CONFIG, report);
  return config as Located<Config>;
}

function overlayPath(config: string, environment: string): string {
  const choices = ["yaml", "yml", "json"].map((type) =>
    join(dirname(config), "environments", `${environment}.${type}`),
  );
  return choices.find((path) => existsSync(path)) ?? (choices[0] as string);
}

function readMap(path: string, environment: Environment, files: Files, report: Report): Located | undefined {
  const start: Place = { file: new SourceFile(path, ""), offset: 0 };
  try {
    const root = parseYaml(files.text(path), {
      environment,
      onFault: (fault) => report.unreadable(fault, start),
    });
    if (root.value === null) return new Located({}, root.origin);
    if (isMap(root.value)) return root;
    report.error(start, "the file must be a map, with keys such as `routes`");
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    report.unreadable(error, start);
  }
  return undefined;
}
