// `.dev.vars`, which holds the secrets of local runs: where it is, what it gives the Worker, and how it is spelt.
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { Files } from "../compiler/source/files.ts";
import { ReadError } from "../compiler/source/source-file.ts";
import { unicodeEscape } from "../http/unicode-escape.ts";
import { ADMIN_TOKEN, MANAGE_TOKEN } from "../model/secret.ts";
import { InputError } from "./input-error.ts";
import { shortPath } from "./paths.ts";
import type { Project } from "./project.ts";

export const LOG_SETTINGS: readonly string[] = ["LOG_LEVEL", "RUST_LOG", "LOG_FORMAT"];

/** The warnings already given, since a running command reads the file again at each reload. */
const warned = new Set<string>();

/** A secret as the file holds it. */
export interface Assignment {
  readonly line: string;
  /** What the variable is read as. */
  readonly value: string;
  /** What a config writes for the secret. */
  readonly reference: string;
}

/** Where the file may be, the first that exists being the one. Like wrangler, an environment's own wins. */
export function devVarsFiles({ config, environment }: Project): string[] {
  const names = environment === undefined ? [".dev.vars"] : [`.dev.vars.${environment}`, ".dev.vars"];
  return names.flatMap((name) => [join(dirname(config), name), resolve(name)]);
}

export function findDevVars(project: Project): string | undefined {
  return devVarsFiles(project).find((path) => existsSync(path));
}

/** The Worker's `env`: all of `.dev.vars`, and over that, what the config needs of the process's environment. */
export function workerVariables(project: Project, secretNames: readonly string[]): Record<string, string> {
  const file = findDevVars(project);
  const local = file === undefined ? {} : readDevVars(file);
  const localNames = Object.keys(local).filter((name) => /^\w+$/.test(name));
  return Object.fromEntries(
    [...localNames, ...LOG_SETTINGS, ADMIN_TOKEN, MANAGE_TOKEN, ...secretNames].flatMap((name) => {
      const value = process.env[name] ?? local[name];
      return typeof value === "string" ? [[name, value]] : [];
    }),
  );
}

/** Only warns about the file, for commands that leave it to wrangler or do not need its values. */
export function reviewDevVars(project: Project): void {
  const file = findDevVars(project);
  try {
    if (file !== undefined) readDevVars(file);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    console.error(`warning: ${error.message}`);
  }
}

/** What each `$ENV://NAME` and `$ENV://NAME/field` would give. */
export function valuesByReference(variables: Readonly<Record<string, string>>): Map<string, string> {
  return new Map(
    Object.entries(variables).flatMap(([name, value]) => [
      [`$ENV://${name}`, value] as const,
      ...jsonFieldsOf(value)
        .filter(([, part]) => typeof part === "string" || typeof part === "number")
        .map(([field, part]) => [`$ENV://${name}/${field}`, String(part)] as const),
    ]),
  );
}

/** Readers of these files differ on escapes, so a value that needs any but `\n` is written as a field of JSON. */
export function assignmentOf(name: string, secret: string): Assignment {
  if (!/["\\]|(?!\n)[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]/u.test(secret))
    return {
      line: `${name}="${secret.replaceAll("\n", "\\n")}"\n`,
      value: secret,
      reference: `$ENV://${name}`,
    };
  const json = JSON.stringify({ value: secret }).replace(/['\p{Zl}\p{Zp}]/gu, unicodeEscape);
  return { line: `${name}='${json}'\n`, value: json, reference: `$ENV://${name}/value` };
}

function readDevVars(file: string): NodeJS.Dict<string> {
  try {
    const { text } = new Files().text(file);
    warnOfCuts(file, text);
    return parseEnv(text);
  } catch (error) {
    if (!(error instanceof ReadError)) throw error;
    throw new InputError(`${shortPath(file)}: ${error.message}${error.hint ? ` (${error.hint})` : ""}`);
  }
}

/** Says where a `#` in an unquoted value starts a comment, which would leave a secret short and wrong. */
function warnOfCuts(file: string, text: string): void {
  // A quoted value is matched too, so that its further lines are not taken for assignments.
  const assignments = /^[ \t]*(?:export +)?([\w.-]+)[ \t]*=[ \t]*(?:"[^"]*"|'[^']*'|`[^`]*`|(.*))/gm;
  for (const { 1: name, 2: value = "", index } of text.matchAll(assignments)) {
    const at = value.indexOf("#");
    // With a space before it, or after it where there is no value, it is meant as a comment.
    const isComment = at === 0 ? /^#(?:\s|$)/.test(value) : /\s/.test(value[at - 1] ?? " ");
    if (isComment) continue;
    const line = text.slice(0, index).split("\n").length;
    const warning = `${shortPath(file)}:${line}: warning: a \`#\` cuts the value of ${name} short (put the value in quotes)`;
    if (!warned.has(warning)) console.error(warning);
    warned.add(warning);
  }
}

function jsonFieldsOf(value: string): [string, unknown][] {
  try {
    return /^\s*[[{]/.test(value) ? Object.entries(JSON.parse(value)) : [];
  } catch {
    return [];
  }
}
