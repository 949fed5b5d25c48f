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

test("the architecture page names every dependency", () => {
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const page = readFileSync("docs/architecture.md", "utf8");
  expect(Object.keys(dependencies).filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

/** The sources of these folders that spell a built-in plugin's name, or import from its folder. */
function namingPlugins(folders) {
  const chosen = sources.filter(({ path }) => folders.test(path));
  expect(chosen).not.toEqual([]);
  // These are also a content coding, and a flag of the `consumers` command.
  const isWord = (name) => name === "gzip" || name === "quota";
  return chosen.flatMap(({ path, text }) =>
    BUILT_IN_PLUGINS.filter(
      ({ name }) => (!isWord(name) && text.includes(`"${name}"`)) || text.includes(`plugins/${name}/`),
    ).map(({ name }) => `${path}: ${name}`),
  );
}

test("the core and the console name no plugin", () => {
  expect(namingPlugins(/^src\/(?!cli|tools|plugins)/)).toEqual([]);
});

test("of the tools, only those that write a config name a plugin", () => {
  expect(namingPlugins(/^src\/(?:cli\/(?!commands\/key\.ts)|tools\/(?!init\/))/)).toEqual([]);
});

test("each plugin has its own folder, page and tests", () => {
  const lacking = BUILT_IN_PLUGINS.flatMap(({ name }) =>
    [`src/plugins/${name}/index.ts`, `docs/plugins/${name}.md`, `test/plugins/${name}{,/*}.test.ts`].filter(
      (pattern) => globSync(pattern).length === 0,
    ),
  );
  expect(lacking).toEqual([]);
});
