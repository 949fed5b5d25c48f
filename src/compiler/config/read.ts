import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { Report } from "../report.ts";
import { type Files, MissingFile } from "../source/files.ts";
import { isMap, type Key, Located, setMember } from "../source/located.ts";
import { type Place, ReadError, SourceFile } from "../source/source-file.ts";
import { type Environment, substitute } from "../source/substitution.ts";
import { parseYaml } from "../source/yaml.ts";
import { type IncludeContext, readWithIncludes } from "./include.ts";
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
  /** Leaves each `${{NAME}}` as it is written. */
  readonly keepsReferences?: boolean;
  /** Values to check in place of these secret references. What is compiled with them must not be bundled. */
  readonly secrets?: ReadonlyMap<string, string>;
  /** Whether the config may have no routes, or not exist yet. */
  readonly mayBeEmpty?: boolean;
}

/** The config with its includes and its overlay, held to its shape. Undefined if it could not be read. */
export function readConfig(options: ReadOptions, files: Files, report: Report): Located<Config> | undefined {
  const config = assembleConfig(options, files, report);
  if (!config) return undefined;
  for (const [key] of config.entries()) {
    // APISIX keeps an edit counter for each section, which means nothing here.
    if (key.endsWith("_conf_version")) Reflect.deleteProperty(config.value as object, key);
  }
  if (options.secrets) reveal(config, options.secrets);
  checkShape(config, CONFIG, report);
  return config as Located<Config>;
}

function reveal(node: Located, secrets: ReadonlyMap<unknown, string>): void {
  for (const member of [...node.items(), ...node.entries().map(([, each]) => each)]) {
    const secret = secrets.get(member.value);
    if (secret === undefined) reveal(member, secrets);
    else
      setMember(node.value as object, member.path.at(-1) as Key, secret, {
        ...member.origin,
        isSubstituted: true,
      });
  }
}

/** The files of a config as one value, not yet checked. */
export function assembleConfig(options: ReadOptions, files: Files, report: Report): Located | undefined {
  const folder = dirname(options.config);
  const sources: SourceFile[] = [];
  const context: IncludeContext = {
    files,
    report,
    overlays: join(folder, "environments"),
    expand: (pattern) => (options.keepsReferences ? substitute(pattern, options.variables) : pattern),
    read(path, namedAt) {
      const root = readMap(path, options, files, report, namedAt);
      if (root) sources.push(root.origin.value.file);
      // Once there are several files, a message must say which one a line is in.
      for (const source of sources.length > 1 ? [sources[0], sources.at(-1)] : [])
        if (source) source.label = relative(folder, source.path);
      return root;
    },
  };
  const config = readWithIncludes(options.config, context);
  if (options.environment === undefined) return config;
  const overlay = readWithIncludes(overlayPath(options.config, options.environment), context);
  if (!config || !overlay) return undefined;
  layOver(config, overlay, report);
  return config;
}

export function overlayPath(config: string, environment: string): string {
  const choices = ["yaml", "yml", "json"].map((type) =>
    join(dirname(config), "environments", `${environment}.${type}`),
  );
  return choices.find((path) => existsSync(path)) ?? (choices[0] as string);
}

function readMap(
  path: string,
  options: ReadOptions,
  files: Files,
  report: Report,
  namedAt?: Located,
): Located | undefined {
  const start: Place = { file: new SourceFile(path, ""), offset: 0 };
  try {
    const root = parseYaml(files.text(path), {
      environment: options.variables,
      keepsReferences: options.keepsReferences,
      onFault: (fault) => report.unreadable(fault, start),
    });
    if (root.value === null) return new Located({}, root.origin);
    if (isMap(root.value)) return root;
    report.error(root, "the file must be a map, with keys such as `routes`");
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    if (error instanceof MissingFile && options.mayBeEmpty && path === options.config)
      return new Located({}, { key: start, value: start });
    report.unreadable(error, namedAt ?? start);
  }
  return undefined;
}
