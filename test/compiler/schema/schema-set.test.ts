import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { SchemaSet } from "../../../src/compiler/schema/schema-set.ts";
import { added, bundle, instantiate, loader, validatorFor } from "../../support/schemas.ts";

const add = (schema, files = {}, defaultDraft = "2020-12") =>
  new SchemaSet(loader(files)).add({ file: "/schemas/main.json", schema, defaultDraft });
const passing = (validator, values) => values.filter((value) => validator.check(value).length === 0);

describe("problems", () => {
  test.each([
    [{ type: "objekt" }, ["type"], 'did you mean "object"?'],
    [{ type: "table" }, ["type"], "must be one of"],
    [{ properties: { a: { required: true } } }, ["properties", "a", "required"], "a list of property names"],
    [{ properties: { a: "string" } }, ["properties", "a"], "must be an object"],
    [{ minLength: -1 }, ["minLength"], "0 or more"],
    [{ multipleOf: 0 }, ["multipleOf"], "above 0"],
    [{ exclusiveMinimum: true }, ["exclusiveMinimum"], "a number"],
    [{ items: [{}] }, ["items"], "prefixItems"],
    [{ anyOf: [] }, ["anyOf"], "one or more"],
    [{ pattern: "(" }, ["pattern"], "Invalid regular expression"],
    [{ $defs: { unused: { $ref: "#/nope" } } }, ["$defs", "unused", "$ref"], "cannot resolve `#/nope`"],
    [{ $ref: "#/constructor" }, ["$ref"], "nothing is there"],
    [{ $ref: "gone.json" }, ["$ref"], "there is no such file"],
    [{ $ref: "https://example.com/a.json" }, ["$ref"], "nothing is fetched"],
    [{ anyOf: [{ $ref: "#" }] }, [], "never ends"],
    [{ $schema: 7 }, ["$schema"], "a string"],
    [{ $schema: "http://json-schema.org/draft-03/schema#" }, ["$schema"], "not supported"],
    [null, [], "must be an object"],
  ])("%j", (schema, path, message) => {
    expect(add(schema)).toEqual({
      problems: [
        { file: "/schemas/main.json", inline: true, path, message: expect.stringContaining(message) },
      ],
    });
  });

  test("all are listed, each in its own file, for every schema that leads to them", () => {
    const set = new SchemaSet(loader({ "/schemas/part.json": { maximum: "1" } }));
    for (const type of ["text", "word"]) {
      const { problems } = set.add({
        file: "/schemas/a.json",
        schema: { type, $ref: "part.json" },
        defaultDraft: "7",
      });
      expect(problems).toMatchObject([{ file: "/schemas/part.json", inline: false, path: ["maximum"] }]);
    }
    expect(add({ type: "text", minimum: "1" }).problems).toHaveLength(2);
  });

  test("a schema that contains itself through a YAML alias is a recursive one", async () => {
    const tree = { type: "array" };
    tree.items = tree;
    expect(passing(await validatorFor(tree), [[[[]]], [[1]]])).toEqual([[[[]]]]);
  });
});

describe("warnings", () => {
  test.each([
    [{ requried: ["a"] }, "did you mean `required`?"],
    [{ maxlength: 1 }, "did you mean `maxLength`?"],
    [{ additionalProperty: false }, "did you mean `additionalProperties`?"],
    [{ ref: "#" }, "did you mean `$ref`?"],
    [{ pattern: "^(a+)+\\1$" }, "exponential or quadratic time"],
    [{ $schema: "http://json-schema.org/draft-07/schema#", unevaluatedProperties: false }, "came after"],
  ])("%j", (schema, message) => {
    expect(add(schema).warnings).toMatchObject([{ message: expect.stringContaining(message) }]);
  });

  test("notes, extensions and property names raise none", () => {
    const schema = {
      title: "",
      note: "",
      rejected_msg: "",
      "x-typ": 1,
      properties: { requried: {} },
      example: { tpye: 1 },
    };
    expect(add(schema).warnings).toEqual([]);
  });
});

describe("references", () => {
  const files = {
    "/schemas/parts/a b.json": { $id: "https://example.com/same", $ref: "../leaf.json#/$defs/x[0]~1y" },
    "/schemas/leaf.json": { $id: "https://example.com/same", $defs: { "x[0]/y": { type: "integer" } } },
    "/schemas/old.json": {
      $schema: "http://json-schema.org/draft-04/schema#",
      minimum: 1,
      exclusiveMinimum: true,
    },
  };

  test.each([
    { $ref: "parts/a b.json" },
    { $id: "urn:x:y", $ref: "./parts/a%20b.json" },
    { $id: "https://example.com/v1/main.json", $ref: "parts/a b.json" },
    { $id: "https://example.com/v1/main.json", $ref: "https://example.com/v1/leaf.json#/$defs/x%5B0%5D~1y" },
  ])("%j finds the file beside the one that holds it", async (schema) => {
    expect(passing(await validatorFor(schema, "2020-12", files), [1, "1"])).toEqual([1]);
  });

  test("each file keeps its own draft", async () => {
    expect(
      passing(await validatorFor({ $ref: "old.json", maximum: 2 }, "2020-12", files), [1, 2, 3]),
    ).toEqual([2]);
  });

  test("draft 6 has `const`, but not `if`", async () => {
    const schema = { $schema: "http://json-schema.org/draft-06/schema#", const: 1, if: true, then: false };
    expect(passing(await validatorFor(schema), [1, 2])).toEqual([1]);
  });

  test("`id` and `$ref` mean nothing in data, or as names of properties", async () => {
    const data = { id: "a", $id: "a", $ref: "#/nope" };
    const properties = {
      id: { example: data },
      $ref: { type: "string", default: data },
      nullable: { "x-a": data },
    };
    const validator = await validatorFor({ properties, examples: [data, data] }, "4");
    expect(passing(validator, [data, { $ref: 1 }])).toEqual([data]);
  });

  test("a chain of 5,000 definitions compiles", () => {
    const $defs = Object.fromEntries(
      Array.from({ length: 5000 }, (_, n) => [
        n,
        { properties: { next: { $ref: `#/$defs/${(n + 1) % 5000}` } } },
      ]),
    );
    const set = new SchemaSet(loader({}));
    added(set, { $defs, $ref: "#/$defs/0" });
    expect(set.emit().match(/function f\d+/g).length).toBeGreaterThan(4990);
  });
});

describe("the emitted module", () => {
  test("reads a file once, and shares equal schemas", async () => {
    let loads = 0;
    const set = new SchemaSet(() => {
      loads++;
      return { type: "string", minLength: 2 };
    });
    const all = Array.from(
      { length: 10_000 },
      () => set.add({ file: "/a.json", defaultDraft: "7" }).validator,
    );
    const twin = added(set, {
      title: "Twin",
      $ref: "#/$defs/a",
      $defs: { a: { minLength: 2, type: ["string"] } },
    });
    const { real } = await instantiate(set);
    expect([loads, new Set(all).size]).toEqual([1, 1]);
    expect(real(twin)).toBe(real(all[0]));
  });

  test("keeps the text of a schema as text", async () => {
    const text = "\"`${a}\\\n\u2028*/</script>'";
    const schema = {
      required: [text],
      properties: { [text]: { enum: [text, { [text]: 1 }], pattern: "\n\u2028\\*/" } },
    };
    expect(passing(await validatorFor(schema), [{ [text]: text }, { [text]: 1 }, {}])).toEqual([
      { [text]: text },
    ]);
  });

  test("holds a library of formats only if one is used, and stays small", async () => {
    const build = (format) => {
      const set = new SchemaSet(loader({}));
      added(set, { format });
      return bundle(set.emit(), true);
    };
    const [plain, named] = [await build("email"), await build("hostname")];
    expect(plain).not.toContain("xn--");
    expect(named).toContain("xn--");
    expect(gzipSync(plain).length).toBeLessThan(11_000);
    expect(gzipSync(named).length).toBeLessThan(16_000);
  });
});
