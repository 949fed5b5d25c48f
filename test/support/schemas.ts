import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Import } from "../../src/compiler/emit/code.ts";
import type { Draft } from "../../src/compiler/schema/dialect.ts";
import { SchemaSet } from "../../src/compiler/schema/schema-set.ts";
import type { Validator } from "../../src/model/schema.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** A `load` that knows only these files. */
export function loader(files: Record<string, unknown>) {
  return (file: string) => {
    if (!Object.hasOwn(files, file)) throw new Error("there is no such file");
    return files[file];
  };
}

export async function bundle(contents: string, minify = false) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    write: false,
    format: "esm",
    minify,
  });
  return outputFiles[0].text;
}

/** Runs a set's module. `extra` is code to append, which sees the module's `table`. */
export async function instantiate(set: SchemaSet, extra = "") {
  const { outputFiles } = await build({
    stdin: { contents: set.emit() + extra, resolveDir: ROOT },
    bundle: true,
    write: false,
    globalName: "built",
  });
  const exports = new Function(`${outputFiles[0].text}; return built`)();
  return { exports, real: (standIn: Validator): Validator => exports[(standIn as unknown as Import).name] };
}

export function added(
  set: SchemaSet,
  schema: unknown,
  defaultDraft: Draft = "2020-12",
  ignoresFormats = false,
) {
  const result = set.add({ file: "/schemas/main.json", schema, defaultDraft, ignoresFormats });
  if ("problems" in result) throw new Error(JSON.stringify([result.problems, schema]));
  return result.validator;
}

export async function validatorFor(schema: unknown, draft?: Draft, files = {}) {
  const set = new SchemaSet(loader(files));
  const standIn = added(set, schema, draft);
  return (await instantiate(set)).real(standIn);
}

const ENGINES = `
import { Interpreter } from "./src/validation/schema/interpreter.ts";
import { Explanation } from "./src/validation/schema/explain.ts";
const interpreter = new Interpreter(table);
const splitting = { run() {}, runOwnRules: (id, place) => interpreter.runOwnRules(id, place) };
export const engines = (id, value) => ({
  generated: table.accepts(id, value),
  whole: interpreter.run(id, { value, pointer: "", location: "#", via: "false" }, { visits: 1e6 }),
  split: new Explanation(table, splitting, 1000).find(id, value) ?? [],
});`;

/** Like `instantiate`, but gives the answer of each engine alone: generated code, the library, the library by parts, and the scanner. */
export async function instantiateEngines(set: SchemaSet) {
  const { exports, real } = await instantiate(set, ENGINES);
  return (standIn: Validator, value: unknown) => ({
    ...exports.engines((real(standIn) as unknown as { id: number }).id, value),
    faults: real(standIn).check(value),
    scanned: real(standIn).acceptsJson?.(Buffer.from(JSON.stringify(value))),
  });
}
