// Reading the wrangler.toml, or wrangler.json, that deploys a project.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type ParseError, parse as parseJsonc, printParseErrorCode } from "jsonc-parser";
import { parse as parseToml } from "smol-toml";
import { Files } from "../compiler/source/files.ts";
import { isMap } from "../compiler/source/located.ts";
import { InputError } from "./input-error.ts";
import { shortPath } from "./paths.ts";
import type { Project } from "./project.ts";

type Table = Readonly<Record<string, unknown>>;

export interface WranglerConfig {
  readonly path: string;
  readonly top: Table;
  /** The section of the project's environment, if it has one. It inherits only some keys from the top. */
  readonly environment: Table | undefined;
}

/** In wrangler's order of preference. */
const NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

/** The nearest one above the config. Throws an `InputError` if it does not parse. */
export function readWranglerConfig({ config, environment }: Project): WranglerConfig | undefined {
  const path = findWranglerConfig(dirname(config));
  if (path === undefined) return undefined;
  const top = parsed(path);
  const section = environment !== undefined && isMap(top.env) ? top.env[environment] : undefined;
  return { path, top, environment: isMap(section) ? section : undefined };
}

export function findWranglerConfig(folder: string): string | undefined {
  const found = NAMES.map((name) => join(folder, name)).find((path) => existsSync(path));
  return found ?? (dirname(folder) === folder ? undefined : findWranglerConfig(dirname(folder)));
}

function parsed(path: string): Table {
  let text = "";
  try {
    text = new Files().text(path).text;
    if (path.endsWith(".toml")) return parseToml(text);
    const errors: ParseError[] = [];
    const value: unknown = parseJsonc(text, errors, { allowTrailingComma: true });
    if (errors[0]) throw new Error(`not valid JSON: ${printParseErrorCode(errors[0].error)}`);
    return isMap(value) ? value : {};
  } catch (error) {
    // The parser's further lines quote the file, which may hold a secret.
    const { message, line } = error as Error & { line?: number };
    const cause = (line && pasteFault(text.split("\n")[line - 1] ?? "")) || message.split("\n")[0];
    throw new InputError(`${shortPath(path)}${line ? `:${line}` : ""}: ${cause}`);
  }
}

/** The parser's own message does not name what copying from a web page leaves in a line. */
function pasteFault(line: string): string | undefined {
  if (line.trimStart().startsWith("```")) return "not valid TOML: remove the ``` lines around the text";
  return /^[^"'#]*\u00a0/.test(line) ? "not valid TOML: one of this line's spaces is U+00A0" : undefined;
}
