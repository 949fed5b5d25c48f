import { join } from "node:path";
import { expect, test } from "vitest";
import { Files } from "../../../src/compiler/source/files.ts";
import { compileConfig, writeProject } from "../../support/project.ts";

const withSchema = (schema, files) =>
  compileConfig({ routes: [{ path: "/a", method: "POST", schema, upstream: "http://a.test" }] }, { files });

test.each([
  ["spaces", "my schemas/a b.json", "my schemas/a b.json"],
  ["backslashes", ".\\schemas\\a.json", "schemas/a.json"],
  ["an accent in its other spelling", "caf\u00e9.json", "cafe\u0301.json"],
  ["YAML", "a.yml", "a.yml"],
])("finds a schema by a name with %s", async (_, written, saved) => {
  expect((await withSchema(written, { [saved]: { type: "object" } })).messages).toEqual([]);
});

test.each(["a.json/b", "a\0b", "x".repeat(5000), "."])(
  "an impossible name is a missing file (%#)",
  async (name) => {
    expect((await withSchema(name, { "a.json": {} })).messages).toEqual([
      expect.stringContaining("Schema not found"),
    ]);
  },
);

test.each([
  ['{\n "a": 1,\n "a": 2\n}', /^3:2 .*the key `a` is repeated/],
  ['{\n "a": 1,\n}', /^2:8 .*not valid JSON: a trailing comma/],
  ['// a note\n{"a": 1}', /^1:1 .*not valid JSON: a comment/],
  ["```json\n{}\n```", /^1:1 .*not valid JSON: a Markdown code fence/],
  ["404: Not Found\n", /^1:4 .*not valid JSON/],
  ['"type": "object",\n"title": "No braces"', /^1:7 .*not valid JSON/],
  ["", /^1:1 .*not valid JSON/],
  ["[".repeat(100_000), /nest deeper than 200/],
])("a damaged JSON file is refused at its line (%#)", async (text, fault) => {
  expect((await withSchema("a.json", { "a.json": text })).messages).toEqual([expect.stringMatching(fault)]);
});

test("a schema's text is not a config's: no variable is filled in", () => {
  const { folder } = writeProject("", { "a.yaml": `pattern: \${HOME}\nenum: [01234, no]` });
  expect(new Files().data(join(folder, "a.yaml"))).toEqual({ pattern: `\${HOME}`, enum: ["01234", "no"] });
});

const read = (name, text) => new Files().data(join(writeProject("", { [name]: text }).folder, name));

test.each(["", "---\n", "# From the vendor\n\n"])("YAML is read in a file named .json (%j)", (start) => {
  expect(read("a.json", `${start}type: array\nitems: { type: string }`)).toEqual({
    type: "array",
    items: { type: "string" },
  });
});

test("a quoted text may go on in a line that is not indented", () => {
  const text = [
    "info:",
    '  title: "one \\" and',
    "two: # no comment",
    "",
    "three\\",
    'four"',
    "  note: |",
    '    "not a quote',
    "  list:",
    "    - 'it''s",
    "  near'",
    '    - { a: "b',
    'c", d: 1 }',
    "last: 1",
  ].join("\n");
  expect(read("a.yaml", text)).toEqual({
    info: {
      title: 'one " and two: # no comment\nthreefour',
      note: '"not a quote\n',
      list: ["it's near", { a: "b c", d: 1 }],
    },
    last: 1,
  });
});

test("such a text moves no line, and a quote that is never closed is still refused", async () => {
  const messagesFor = async (text) => (await withSchema("a.yaml", { "a.yaml": text })).messages;
  expect(await messagesFor('title: "a\nb"\ntype: objekt')).toEqual([expect.stringMatching(/^3:7 .*objekt/)]);
  expect(await messagesFor('title: "a\ntype: "object"')).toEqual([expect.stringMatching(/^1:\d+ .*closing/)]);
});
