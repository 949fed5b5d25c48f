// Holds the manual to the product.
import { existsSync, globSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { compile } from "../src/compiler/compile.ts";
import { BUILT_IN_PLUGINS } from "../src/plugins/index.ts";
import { namesIn, prose, read, rowsOf, tablesOf } from "./support/markdown.ts";
import { writeProject } from "./support/project.ts";

const pages = ["README.md", ...globSync("docs/**/*.md")];

// A guide has files of its own, and guides.test.ts runs it.
const examples = pages
  .filter((page) => !page.startsWith("docs/guides/"))
  .flatMap((page) =>
    Array.from(read(page).matchAll(/^```yaml\n(.*?)^```/gms), ([, text], index) => [
      `${page} ${index + 1}`,
      text,
    ]).filter(([, text]) => /^(?:routes|services):/m.test(text)),
  );

test.each(examples)("the config in %s compiles without a warning", async (_, text) => {
  const given = globSync(["schemas/*.*", "config/plugins/*"]).map((path) => [path, read(path)]);
  const { folder } = writeProject("", { ...Object.fromEntries(given), "config/gateway.yaml": text });
  const { diagnostics } = await compile({
    config: join(folder, "config/gateway.yaml"),
    variables: {},
    platform: { target: "dev" },
  });
  expect(diagnostics.map(({ line, message }) => `${line}: ${message}`)).toEqual([]);
});

test("every link leads to a file, and to a heading in it", () => {
  const anchorsOf = (page) =>
    Array.from(prose(page).matchAll(/^#+ (.+)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    Array.from(prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)).flatMap(
      ([link, path, anchor]) => {
        const target = path === "" ? page : join(dirname(page), path);
        return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor))
          ? []
          : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test("every file that the docs name exists", () => {
  const named = pages.flatMap((page) =>
    Array.from(prose(page).matchAll(/`((?:src|test|scripts)\/[\w./-]+\.\w+)`/g), ([, path]) => path),
  );
  expect(named.length).toBeGreaterThan(10);
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test("every flag in a command that the docs show exists", () => {
  // Those of `consumers` belong to its subcommands.
  const commands = rowsOf("docs/reference.md", "Commands")
    .map((row) => row.map(namesIn))
    .filter(([[name], , meaning]) => !meaning && name !== "consumers");
  const text = pages.map(read).join("\n");
  const shown = commands.flatMap(([[name], flags]) =>
    (text.match(new RegExp(`gatehouse ${name} [^\`|#\\n]+`, "g")) ?? []).flatMap((line) =>
      (line.match(/(?<= )--[\w-]+/g) ?? []).map((flag) => ({ line, exists: flags.includes(flag) })),
    ),
  );
  expect(shown.length).toBeGreaterThan(10);
  expect(shown.filter(({ exists }) => !exists)).toEqual([]);
});

test("the README lists every page", () => {
  const topics = globSync(["docs/*.md", "docs/guides/*.md"]);
  expect(topics.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

test("the plugin guide shows the example plugin as it is", () => {
  expect(read("docs/custom-plugins.md")).toContain(read("config/plugins/example-plugin.ts"));
});

describe.each(BUILT_IN_PLUGINS)(
  "the page of $name",
  ({ name, priority, schema, consumerSchema, metadataSchema }) => {
    test("is listed with its priority", () => {
      const listed = rowsOf("docs/plugins.md").map((row) => row.slice(0, 2));
      expect(listed).toContainEqual([`[${name}](plugins/${name}.md)`, String(priority)]);
    });

    test("has a row for each option, with its default", () => {
      // Options that several plugins share stand once, on the page of their topic.
      const page = `docs/plugins/${name}.md`;
      const shared = ["limits.md", "consumers.md", "loggers.md"].filter((topic) =>
        read(page).includes(`(../${topic}`),
      );
      const rows = [page, ...shared.map((topic) => `docs/${topic}`)].flatMap((each) => rowsOf(each));
      const options = [schema, consumerSchema, metadataSchema].flatMap((each) =>
        Object.entries(each?.properties ?? {}),
      );
      const undocumented = options.filter(([key, { default: fallback }]) => {
        const values = typeof fallback === "object" || fallback === undefined ? [] : [String(fallback)];
        return !rows.some(
          ([names, shown]) => names.includes(`\`${key}\``) && values.every((value) => shown.includes(value)),
        );
      });
      expect(undocumented.map(([key]) => key)).toEqual([]);
    });

    test("names no option that the plugin lacks", () => {
      const tables = tablesOf(`docs/plugins/${name}.md`).filter(([[title]]) => title === "Option");
      const named = tables.flatMap((table) => table.flatMap(([first]) => namesIn(first)));
      const keys = [schema, consumerSchema, metadataSchema].flatMap((each) =>
        Object.keys(each?.properties ?? {}),
      );
      expect(named).not.toEqual([]);
      expect(named.filter((option) => !keys.includes(option.replace(/\W.*/, "")))).toEqual([]);
    });
  },
);
