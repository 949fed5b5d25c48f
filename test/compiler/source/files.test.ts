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
  ['{\n "a": 1,\n}', /^3:1 .*not valid JSON/],
  ["", /^1:1 .*not valid JSON/],
  ["[".repeat(100_000), /nest deeper than 200/],
])("a damaged JSON file is refused at its line (%#)", async (text, fault) => {
  expect((await withSchema("a.json", { "a.json": text })).messages).toEqual([expect.stringMatching(fault)]);
});

test("a schema's text is not a config's: no variable is filled in", () => {
  const { folder } = writeProject("", { "a.yaml": `pattern: \${HOME}\nenum: [01234, no]` });
  expect(new Files().data(join(folder, "a.yaml"))).toEqual({ pattern: `\${HOME}`, enum: ["01234", "no"] });
});
