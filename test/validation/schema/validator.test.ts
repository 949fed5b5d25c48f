import { describe, expect, test } from "vitest";
import { hasUniqueItems, isMultiple } from "../../../src/validation/schema/checks.ts";
import { seeded } from "../../support/random.ts";
import { randomValue } from "../../support/random-json.ts";
import { validatorFor } from "../../support/schemas.ts";

const faultsOf = async (schema, value) =>
  (await validatorFor(schema)).check(value).map(({ pointer, keyword }) => `${pointer} ${keyword}`);
const closed = { properties: { a: { type: "integer" } }, unevaluatedProperties: false };

describe("faults", () => {
  test("each has a plain pointer, a message without the value, and a place in the schema", async () => {
    const validator = await validatorFor({
      required: ["a/b"],
      properties: { "é ~": { $ref: "#/$defs/list" }, code: { pattern: "^x" } },
      additionalProperties: false,
      $defs: { list: { items: { allOf: [{ enum: [1] }] } } },
    });
    expect(validator.check({ "é ~": [1, "secret"], code: "secret", "100%": 1 })).toEqual(
      [
        ["/a~1b", "required", 'property "a/b" is required', "#/required"],
        ["/é ~0/1", "enum", "matches none of the enum values", "#/properties/é ~0/items/enum"],
        ["/code", "pattern", 'failed to match pattern "^x"', "#/properties/code/pattern"],
        ["/100%", "additionalProperties", "is not an allowed property", "#/additionalProperties"],
      ].map(([pointer, keyword, message, schemaLocation]) => ({ pointer, keyword, message, schemaLocation })),
    );
  });

  test.each([
    [{ maxProperties: 0 }, { a: 1 }, "must have at most 0 properties"],
    [{ exclusiveMinimum: 3 }, 3, "must be greater than 3"],
    [{ minLength: 1 }, "", "must have at least 1 character"],
    [{ type: ["string", "null"] }, 1, "must be of type string or null"],
    [{ dependentRequired: { a: ["b"] } }, { a: 1 }, 'property "b" is required when "a" is present'],
    [false, 1, "is not allowed"],
  ])("%j says what it wants", async (schema, value, message) => {
    expect((await validatorFor(schema)).check(value)).toMatchObject([{ message }]);
  });

  test.each([
    [{ anyOf: [{ type: "string" }, { minimum: 2 }] }, 1, [" anyOf"]],
    [{ if: { type: "object" }, then: { required: ["a"] } }, {}, ["/a required"]],
    [{ propertyNames: { maxLength: 1, pattern: "^a" } }, { bb: 1 }, ["/bb propertyNames"]],
    [{ allOf: [{ required: ["a"] }, { required: ["a"], minProperties: 0 }] }, {}, ["/a required"]],
    [{ format: "int32" }, 2 ** 31, [" format"]],
    [{ additionalProperties: false }, { "\ud800": 1 }, ["/\ud800 additionalProperties"]],
    [{ properties: { a: { pattern: "^[\\w-.]\\_$" } } }, { a: "-" }, ["/a pattern"]],
    [{ patternProperties: { "^\\_": false } }, { _a: 1, b: 1 }, ["/_a patternProperties"]],
    [{ required: ["constructor", "__proto__"] }, {}, ["/constructor required", "/__proto__ required"]],
    [
      JSON.parse('{"properties":{"__proto__":{"type":"string"}}}'),
      JSON.parse('{"__proto__":1}'),
      ["/__proto__ type"],
    ],
    [
      { allOf: [{ properties: { a: false, b: true } }], unevaluatedProperties: false },
      { a: 1, b: 1 },
      ["/a properties"],
    ],
    [
      { $ref: "#/$defs/b", allOf: [closed], $defs: { b: { properties: { b: true } } } },
      { b: 1 },
      ["/b unevaluatedProperties"],
    ],
    [{ if: { properties: { b: true } }, then: closed }, { b: 1 }, ["/b unevaluatedProperties"]],
    [
      { allOf: [{ properties: { b: true } }], dependentSchemas: { b: closed } },
      { b: 1 },
      ["/b unevaluatedProperties"],
    ],
  ])("%j on %j", async (schema, value, expected) => {
    expect(await faultsOf(schema, value)).toEqual(expected);
  });

  test("there are at most 50, and one for a large text", async () => {
    const validator = await validatorFor({ items: { type: "string" } });
    for (const length of [60, 6000]) expect(validator.check(Array(length).fill(1))).toHaveLength(50);
    expect(validator.check(Array(6000).fill(1), 2_000_000)).toHaveLength(1);
  });

  test("a huge key is not repeated fifty times", async () => {
    const validator = await validatorFor({ additionalProperties: { items: false } });
    expect(validator.check({ ["k".repeat(100_000)]: Array(60).fill(1) })).toHaveLength(1);
  });
});

describe("keywords", () => {
  test.each([
    ["int64", [2 ** 63, -(2 ** 63), "text"], [2 ** 64, 1.5]],
    ["int32", [2 ** 31 - 1, -(2 ** 31)], [2 ** 31]],
    ["byte", ["", "YQ==", "YWI="], ["YQ", "Y===", "a b="]],
    ["url", [`http://${"a".repeat(60)}!`], []],
    ["constructor", ["a"], []],
    ["regex", ["[\\p{L}]\\\\p{2}", "\\p{L}".repeat(3000)], ["\\p{Nope}", "(", "a".repeat(20_000)]],
    ["uri", [`data:,${"a%20/".repeat(1e6)}`], [`data:,${"a".repeat(1e6)} `, `a:#${"a".repeat(1e4)}#`]],
  ])("format %s", async (format, good, bad) => {
    const validator = await validatorFor({ format });
    const keywords = (value) => validator.check(value).map((fault) => fault.keyword);
    expect([...good, ...bad].map(keywords)).toEqual([...good.map(() => []), ...bad.map(() => ["format"])]);
  });

  test("multipleOf is decimal", () => {
    const random = seeded(6);
    for (let round = 0; round < 20_000; round++) {
      const [units, step, places] = [
        random.int(-1e9, 1e9) * random.pick([1, 700]),
        random.pick([1, 7, 25]),
        random.int(0, 9),
      ];
      const [value, divisor] = [Number(`${units}e-${places + 1}`), Number(`${step}e-${places}`)];
      if (isMultiple(value, divisor, 10 ** places) !== (units % (step * 10) === 0))
        expect.fail(`${value} by ${divisor}`);
    }
  });

  test("uniqueItems compares values, whatever the order of keys or the sign of zero", () => {
    const random = seeded(7);
    const sorted = (_, value) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
    const filler = Array.from({ length: 10 }, (_, n) => n + 100);
    for (let round = 0; round < 3000; round++) {
      const items = random.list(2, 14, () => randomValue(random, 2));
      expect(hasUniqueItems(items)).toBe(
        new Set(items.map((item) => JSON.stringify(item, sorted))).size === items.length,
      );
    }
    expect(hasUniqueItems([...filler, { a: 0, b: 1 }, { b: 1, a: -0 }])).toBe(false);
  });
});
