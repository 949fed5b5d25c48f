// `include:` joins files into one config. Unlike an overlay, an included file can only add.
import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { globSync, isDynamicPattern } from "tinyglobby";
import { lineOf, type Report } from "../report.ts";
import type { Files } from "../source/files.ts";
import { isMap, type Located, setMember } from "../source/located.ts";

export interface IncludeContext {
  readonly files: Files;
  readonly report: Report;
  /** The folder of the overlays. Globs skip it. */
  readonly overlays: string;
  /** Reads one file, without its includes. If it cannot, it reports why and returns undefined. */
  read(path: string, namedAt?: Located): Located | undefined;
  /** A pattern with its variables filled in. */
  expand(pattern: string): string;
}

/** A file with all that it includes. Undefined if any of them could not be read. */
export function readWithIncludes(path: string, context: IncludeContext): Located | undefined {
  const root = context.read(path);
  if (!root) return undefined;
  const seen = new Set<string>();
  let isWhole = true;

  const follow = (from: Located, chain: readonly string[]): void => {
    for (const [file, namedAt] of includedBy(from, context)) {
      const real = realPath(file);
      if (chain.includes(real)) {
        const circle = [...chain.slice(chain.indexOf(real)), real].map((each) => basename(each));
        context.report.error(namedAt, `the includes form a cycle: ${circle.join(" → ")}`);
      } else if (!seen.has(real)) {
        seen.add(real);
        const part = context.read(file, namedAt);
        isWhole &&= part !== undefined;
        if (!part) continue;
        add(root, part, context.report);
        follow(part, [...chain, real]);
      }
    }
  };
  follow(root, [realPath(path)]);
  Reflect.deleteProperty(root.value as object, "include");
  return isWhole ? root : undefined;
}

function realPath(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}

function includedBy(root: Located, context: IncludeContext): [file: string, namedAt: Located][] {
  const { files, report, overlays } = context;
  const written = root.at("include");
  if (written.value === undefined || written.value === null) return [];
  const own = root.origin.value.file.path;
  const cwd = dirname(own);
  const patterns = (Array.isArray(written.value) ? written.items() : [written]).flatMap((at) => {
    if (typeof at.value === "string" && /^[^\0]{1,1024}$/.test(at.value))
      return { at, pattern: context.expand(at.value).replaceAll("\\", "/") };
    report.error(at, "`include` takes file names and globs");
    return [];
  });
  const excluded = patterns.flatMap(({ pattern }) => (pattern.startsWith("!") ? pattern.slice(1) : []));
  const options = { cwd, absolute: true, expandDirectories: false, ignore: [...excluded, "**/node_modules"] };

  return patterns.flatMap(({ at, pattern }): [string, Located][] => {
    if (pattern.startsWith("!")) return [];
    const literal = files.spelling(resolve(cwd, pattern));
    if (!isDynamicPattern(pattern) || existsSync(literal)) return [[literal, at]];
    // Watch each folder on the pattern's path, since a new matching file shows as a change to one of them.
    for (const { index } of `./${pattern}`.matchAll(/\//g)) {
      const prefix = pattern.slice(0, Math.max(index - 2, 0)) || ".";
      const folders = isDynamicPattern(prefix)
        ? globSync(prefix, { ...options, onlyDirectories: true })
        : [prefix];
      for (const folder of folders) files.consulted.add(resolve(cwd, folder));
    }
    const spellings = [pattern, pattern.normalize("NFC"), pattern.normalize("NFD")];
    const matches = globSync([...new Set(spellings)], options)
      .map((match) => resolve(match))
      .filter((match) => match !== own && dirname(match) !== overlays);
    if (matches.length === 0)
      report.warn(at, "no file matches this pattern", "it starts from this file's folder");
    return matches.sort().map((match) => [match, at]);
  });
}

/** Lists are joined, and maps take further keys. No file can change what another has set. */
function add(root: Located, part: Located, report: Report): void {
  const conflict = (key: string, later: Located, earlier: Located): void =>
    report.error(later.name, `\`${key}\` is already set`, `see ${lineOf(earlier.name)}`);
  for (const [key, section] of part.entries()) {
    if (/^(?:include$|\$schema$|x-)|_conf_version$/.test(key)) continue;
    const existing = root.at(key);
    if (existing.value === undefined || existing.value === null) {
      setMember(root.value as object, key, section.value, section.origin);
    } else if (Array.isArray(existing.value) && Array.isArray(section.value)) {
      for (const { value, origin } of section.items())
        setMember(existing.value, existing.value.length, value, origin);
    } else if (isMap(existing.value) && isMap(section.value)) {
      for (const [name, member] of section.entries()) {
        if (existing.has(name)) conflict(`${key}.${name}`, member, existing.at(name));
        else setMember(existing.value, name, member.value, member.origin);
      }
    } else if (section.value !== null) {
      report.error(
        section.name,
        `\`${key}\` has another form in ${lineOf(existing.name)}`,
        "use one form in all files",
      );
    }
  }
}
