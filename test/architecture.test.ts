import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { BUILT_IN_PLUGINS } from "../src/plugins/index.ts";

const sources = globSync("src/**/*.ts").map((path) => {
  const text = readFileSync(path, "utf8");
  const specifiers = Array.from(text.matchAll(/(?:from |import\()"([^"]+)"/g), ([, name]) => name);
  return {
    path,
    text,
    imports: specifiers.map((name) => (name.startsWith(".") ? join(dirname(path), name) : name)),
  };
});

function importsMatching(importer, imported) {
  const importers = sources.filter(({ path }) => importer.test(path));
  expect(importers).not.toEqual([]);
  return importers.flatMap(({ path, imports }) =>
    imports.filter((name) => imported.test(name)).map((name) => `${path}: ${name}`),
  );
}

test("Worker code imports neither the compiler, the command line nor a YAML parser", () => {
  expect(importsMatching(/^src\/(?!cli|compiler)/, /^src\/(?:cli|compiler)\/|^yaml$|^node:fs/)).toEqual([]);
});

test("the compiler does not import the command line, and the model imports no other folder", () => {
  expect(importsMatching(/^src\/compiler/, /^src\/cli\//)).toEqual([]);
  expect(importsMatching(/^src\/model/, /^src\/(?!model\/)/)).toEqual([]);
});

test("built-in plugins reach the core only through the public API", () => {
  const core = /^src\/(?!index\.ts|plugins\/|limits\/)/;
  expect(importsMatching(/^src\/(?:plugins\/(?!index)|limits\/)/, core)).toEqual([]);
});

test("every dependency is used", () => {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const isUsed = (name) =>
    sources.some(({ text }) => text.includes(`"${name}"`) || text.includes(`"${name}/`));
  expect(Object.keys(dependencies).filter((name) => !isUsed(name))).toEqual([]);
});

test("the core names no plugin", () => {
  const core = sources.filter(({ path }) => !/^src\/(?:cli|plugins)\//.test(path));
  const named = core.flatMap(({ path, text }) =>
    BUILT_IN_PLUGINS.filter(
      ({ name }) => text.includes(`"${name}"`) || text.includes(`plugins/${name}/`),
    ).map(({ name }) => `${path}: ${name}`),
  );
  expect(named).toEqual([]);
});
