import { globSync, readdirSync, readFileSync } from "node:fs";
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

/** A folder imports only from those after it. */
const ROOMS = [
  "cli",
  "tools",
  "compiler",
  "plugins",
  "worker",
  "sdk",
  "validation",
  "routing",
  "http",
  "model",
];

test("imports between folders go one way, type imports too", () => {
  expect(readdirSync("src").sort()).toEqual(ROOMS.toSorted());
  const upwards = ROOMS.flatMap((room, index) => {
    const above = ROOMS.slice(0, index);
    return importsMatching(new RegExp(`^src/${room}/`), new RegExp(`^src/(?:${above.join("|")})/`));
  });
  expect(upwards).toEqual([]);
});

test("Worker code imports neither a YAML parser nor the file system", () => {
  expect(importsMatching(/^src\/(?!cli|tools|compiler)/, /^yaml$|^node:fs/)).toEqual([]);
});

test("built-in plugins reach the core only through the public API", () => {
  expect(importsMatching(/^src\/plugins\/(?!index)/, /^src\/(?!sdk\/|plugins\/)/)).toEqual([]);
});

test("every dependency is used", () => {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const isUsed = (name) =>
    sources.some(({ text }) => text.includes(`"${name}"`) || text.includes(`"${name}/`));
  expect(Object.keys(dependencies).filter((name) => !isUsed(name))).toEqual([]);
});

test("the core names no plugin", () => {
  const core = sources.filter(({ path }) => !/^src\/(?:cli|tools|plugins)\//.test(path));
  // This is also the name of a content coding.
  const isWord = (name) => name === "gzip";
  const named = core.flatMap(({ path, text }) =>
    BUILT_IN_PLUGINS.filter(
      ({ name }) => (!isWord(name) && text.includes(`"${name}"`)) || text.includes(`plugins/${name}/`),
    ).map(({ name }) => `${path}: ${name}`),
  );
  expect(named).toEqual([]);
});
