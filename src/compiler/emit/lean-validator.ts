import { readFile } from "node:fs/promises";
import type { Plugin } from "esbuild";

const FORMAT_TABLE = /(?<=export const format = \{\n)[^}]+/;

/**
 * Leaves out of `@cfworker/json-schema` what tree shaking cannot: its resolver of references, which the
 * compiler has done without, and the formats that `schemas`, the generated module, does not name. That is a
 * twentieth of a small bundle. The library's version is fixed, and a test holds this to it.
 */
export function leanValidator(schemas: string): Plugin {
  const isNamed = (line: string): boolean => {
    const name = /[\w-]+/.exec(line)?.[0] ?? "";
    return schemas.includes(name) || schemas.includes(name.replace("uri", "iri"));
  };
  return {
    name: "lean-validator",
    setup(hooks) {
      hooks.onLoad({ filter: /@cfworker[\\/]json-schema[\\/]dist[\\/]esm[\\/]dereference\.js$/ }, () => ({
        contents: "export function dereference() { throw new Error('a look-up must be given'); }",
      }));
      hooks.onLoad(
        { filter: /@cfworker[\\/]json-schema[\\/]dist[\\/]esm[\\/]format\.js$/ },
        async ({ path }) => ({
          contents: (await readFile(path, "utf8")).replace(FORMAT_TABLE, (table) =>
            table.split("\n").filter(isNamed).join("\n"),
          ),
        }),
      );
    },
  };
}
