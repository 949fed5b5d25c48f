// A git revision's files, copied to a folder of their own. Only objects are read: no index, filter or hook.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative } from "node:path";
import { InputError } from "../input-error.ts";

interface Entry {
  readonly mode: string;
  readonly object: string;
  readonly size: number;
  readonly path: string;
}

const LINK = "120000";
const SUBMODULE = "160000";
const LISTED = /(\d+) \w+ (\w+) +(\S+)\t([^\0]+)\0/gy;
const BATCH_BYTES = 64 * 1024 * 1024;

export class Revision {
  readonly #root: string;
  readonly #entries: readonly Entry[];

  /** `folder` is any in the repository. */
  constructor(name: string, folder: string) {
    const root = git(folder, ["rev-parse", "--show-toplevel"], "the config is not in a git repository");
    this.#root = realpathSync(root.toString().replace(/\n$/, ""));
    const unknown = `git has no revision \`${name}\`; a shallow clone needs \`git fetch\` first`;
    const tree = git(
      this.#root,
      ["rev-parse", "-q", "--verify", "--end-of-options", `${name}^{tree}`],
      unknown,
    );
    const listing = git(this.#root, ["ls-tree", "-r", "-l", "-z", tree.toString().trim()], unknown);
    this.#entries = [...listing.toString().matchAll(LISTED)]
      .map(([, mode = "", object = "", size, path = ""]) => ({ mode, object, size: Number(size) || 0, path }))
      .filter(({ path, size }) => size <= BATCH_BYTES && !path.split(/[/\\]/).includes(".."));
  }

  /** Where a folder of the work tree is in a copy. Undefined if it is outside the repository. */
  within(copy: string, folder: string): string | undefined {
    const inner = relative(this.#root, realpathSync(folder));
    return /^\.\.(?:[/\\]|$)/.test(inner) || isAbsolute(inner) ? undefined : join(copy, inner);
  }

  /** Copies the files whose paths fit, into a folder that does not exist yet. */
  copyTo(copy: string, wanted: RegExp): void {
    mkdirSync(copy);
    const placeFor = (path: string): string => {
      mkdirSync(dirname(join(copy, path)), { recursive: true });
      return join(copy, path);
    };
    const links = new Map<string, string>();
    const blobs = this.#entries.filter(
      ({ mode, path }) => mode === LINK || (mode !== SUBMODULE && wanted.test(path)),
    );
    for (const [{ mode, path }, content] of this.#read(blobs)) {
      if (mode === LINK) links.set(placeFor(path), content.toString());
      else writeFileSync(placeFor(path), content);
    }
    // A revision holds neither packages nor submodules, so the work tree's stand in.
    for (const { mode, path } of this.#entries) {
      const borrowed =
        mode === SUBMODULE ? path : basename(path) === "package.json" && join(dirname(path), "node_modules");
      if (borrowed && existsSync(join(this.#root, borrowed)))
        links.set(placeFor(borrowed), join(this.#root, borrowed));
    }
    // Links come last, so that nothing is written through one.
    for (const [place, target] of links) {
      if (!existsSync(place)) symlinkSync(target, place, "junction");
    }
  }

  *#read(entries: readonly Entry[]): Generator<[Entry, Buffer]> {
    for (let start = 0, end = 0; start < entries.length; start = end) {
      for (let bytes = 0; end < entries.length && bytes < BATCH_BYTES; end++)
        bytes += entries[end]?.size ?? 0;
      const batch = entries.slice(start, end);
      const input = batch.map(({ object }) => `${object}\n`).join("");
      const output = git(this.#root, ["cat-file", "--batch"], "git could not read the revision", input);
      let offset = 0;
      for (const entry of batch) {
        offset = output.indexOf("\n", offset) + 1;
        yield [entry, output.subarray(offset, offset + entry.size)];
        offset += entry.size + 1;
      }
    }
  }
}

function git(folder: string, args: readonly string[], failure: string, input?: string): Buffer {
  try {
    return execFileSync("git", ["-C", folder, ...args], {
      input,
      stdio: "pipe",
      maxBuffer: Number.POSITIVE_INFINITY,
    });
  } catch (error) {
    const { code, stderr } = error as { code?: string; stderr?: Buffer };
    if (code === "ENOENT") throw new InputError("reading a revision needs git, which is not installed");
    const said = stderr?.toString().split("\n", 1)[0];
    throw new InputError(said ? `${failure} (${said})` : failure);
  }
}
