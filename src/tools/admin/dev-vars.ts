import { existsSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { isDeepStrictEqual, parseEnv } from "node:util";
import { parseEnvReference } from "../../model/secret.ts";
import { type Assignment, assignmentOf, findDevVars } from "../dev-vars.ts";
import type { Project } from "../project.ts";
import { Refusal } from "./refusal.ts";
import { SavedFile } from "./text/saved-file.ts";
import { type Fields, omit, stringsOf } from "./values.ts";

/** A variable's whole assignment, which may run over several lines. */
const ASSIGNMENT = /^[ \t]*(?:export +)?([\w.-]+)[ \t]*=[ \t]*(?:'[^']*'|"[^"]*"|`[^`]*`)?.*\n?/gm;

/** The secrets of one Admin write, on their way into `.dev.vars`. */
export class DevVars {
  readonly file: SavedFile;
  /** The secrets that this write brings, by the reference that stands for each. */
  readonly kept = new Map<string, string>();
  /** How often the config refers to each variable. */
  readonly #uses: Map<string, number>;

  constructor(project: Project, config: unknown) {
    this.file = new SavedFile(findDevVars(project) ?? newFileOf(project), 0o600);
    this.#uses = usesOf(config);
  }

  /**
   * Stores a secret, and returns its reference. The variable is named after `words`, unless `old` refers to
   * one that nothing else uses.
   */
  keep(secret: string, words: readonly string[], old: unknown): string {
    const before = typeof old === "string" ? parseEnvReference(old) : undefined;
    const isOwn =
      before && this.#uses.get(before.name) === 1 && (!before.field || isNamed(before.name, words));
    // The process's own variable would win over the file's.
    const name =
      isOwn && process.env[before.name] === undefined ? before.name : this.#freeName(nameOf(words));
    const assignment = assignmentOf(name, secret);
    this.#set(name, assignment);
    this.kept.set(assignment.reference, secret);
    return assignment.reference;
  }

  /** Removes the variables that were named after a value which is gone, unless the config still uses them. */
  release(gone: Fields, wordsOf: (path: readonly string[]) => string[], config: unknown): void {
    const uses = usesOf(config);
    for (const [text, path] of stringsOf(gone)) {
      const name = parseEnvReference(text)?.name;
      if (name !== undefined && !uses.has(name) && isNamed(name, wordsOf(path))) this.#set(name);
    }
  }

  #freeName(base: string): string {
    const taken = { ...parseEnv(this.file.text), ...process.env };
    let name = base;
    for (let serial = 2; name in taken || this.#uses.has(name); serial++) name = `${base}_${serial}`;
    return name;
  }

  /** Without an assignment, the variable is removed. */
  #set(name: string, { line = "", value }: Partial<Assignment> = {}): void {
    const { text } = this.file;
    const before = { ...parseEnv(text) };
    const edited =
      name in before || line === ""
        ? text.replace(ASSIGNMENT, (assignment, key) => (key === name ? line : assignment))
        : text + (text === "" || text.endsWith("\n") ? "" : "\n") + line;
    const expected = value === undefined ? omit(before, name) : { ...before, [name]: value };
    if (!isDeepStrictEqual({ ...parseEnv(edited) }, expected))
      throw new Refusal(409, "`.dev.vars` cannot be changed safely: look for a quote that is not closed");
    this.file.text = edited;
  }
}

/** wrangler looks only beside its own config, which is where a command is run from. */
function newFileOf({ config }: Project): string {
  const hasWrangler = ["toml", "json", "jsonc"].some((type) => existsSync(`wrangler.${type}`));
  return hasWrangler && config.startsWith(resolve() + sep)
    ? resolve(".dev.vars")
    : join(dirname(config), ".dev.vars");
}

function usesOf(config: unknown): Map<string, number> {
  const uses = new Map<string, number>();
  for (const [text] of stringsOf(config)) {
    const name = parseEnvReference(text)?.name;
    if (name !== undefined) uses.set(name, (uses.get(name) ?? 0) + 1);
  }
  return uses;
}

function nameOf(words: readonly string[]): string {
  return words
    .join("_")
    .replace(/[^A-Za-z\d]+/g, "_")
    .toUpperCase();
}

function isNamed(name: string, words: readonly string[]): boolean {
  return [name, name.replace(/_\d+$/, "")].includes(nameOf(words));
}
