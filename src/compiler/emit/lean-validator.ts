import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import type { Plugin } from "esbuild";

const ERROR_WORDS = /( error: ).*/g;
const FORMAT_TABLE = /(?<=export const format = \{\n)[^}]+/;

/**
 * Leaves out of `@cfworker/json-schema` what tree shaking cannot: its resolver of references, which the
 * compiler has done without, the words of its errors, which we write ourselves, and the formats that
 * `schemas`, the generated module, does not name. That is a fifteenth of a small bundle. The library's version is fixed, and a test holds this to it.
 */
export function leanValidator(schemas: string): Plugin {
  const isNamed = (line: string): boolean => {
    const name = /[\w-]+/.exec(line)?.[0] ?? "";
    return schemas.includes(name) || schemas.includes(name.replace("uri", "iri"));
  };
  const edits: Readonly<Record<string, (source: string) => string>> = {
    dereference: () => "export function dereference() { throw new Error('a look-up must be given'); }",
    validate: (source) => source.replace(ERROR_WORDS, '$1""'),
    format: (source) => source.replace(FORMAT_TABLE, (table) => table.split("\n").filter(isNamed).join("\n")),
  };
  return {
    name: "lean-validator",
    setup(hooks) {
      hooks.onLoad({ filter: /@cfworker[\\/]json-schema[\\/]dist[\\/]esm[\\/]/ }, async ({ path }) => {
        const edit = edits[basename(path, ".js")];
        return edit && { contents: edit(await readFile(path, "utf8")) };
      });
    },
  };
}
