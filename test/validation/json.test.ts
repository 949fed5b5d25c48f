import { expect, test } from "vitest";
import { isMap, parseDocument, visit } from "yaml";
import { findSyntaxFault } from "../../src/http/json-syntax.ts";
import { parseJson, parseJsonText } from "../../src/validation/json.ts";
import { seeded } from "../support/random.ts";
import { damage, randomValue } from "../support/random-json.ts";

const parse = (text) => parseJson(Buffer.from(text));

test.each(["null", "0", '"a:b"', "[]", '{"a" : 1, "b"\n:{"a":"x\\": y"}}', '{"__proto__":1,"":2}'])(
  "reads %s",
  (text) => {
    expect(parse(text)).toEqual({ value: JSON.parse(text) });
    expect(parse(`\ufeff${text}`)).toEqual({ value: JSON.parse(text) });
    expect(parseJsonText(`\ufeff${text}`)).toEqual({ value: JSON.parse(text) });
  },
);

test.each([
  ["", "the text is empty"],
  ['{"secret": ', "the text ends too soon at line 1, column 12"],
  ['{"secret": 1,}', "a trailing comma at line 1, column 13"],
  ["[\r\n  1,\r  2,\n]", "a trailing comma at line 3, column 4"],
  ['{\n  // secret\n  "a": 1}', "a comment at line 2, column 3"],
  ["[1 /* secret */]", "a comment at line 1, column 4"],
  ["```json\n{}\n```", "a Markdown code fence at line 1, column 1"],
  ["Here it is:\n```json\n{}\n```", "a Markdown code fence at line 1, column 1"],
  ["{'secret': 1}", "a single or curly quote at line 1, column 2"],
  ["{secret: 1}", "expected a key in double quotes at line 1, column 2"],
  ['{"secret" 1}', "expected a colon at line 1, column 11"],
  ['["secret" 1]', "expected a comma or a closing bracket at line 1, column 11"],
  ['"sec\nret"', "a line break or control character in a string at line 1, column 5"],
  ['"C:\\secret"', "a bad escape at line 1, column 4"],
  ["{}\n{}", "more text after the value at line 2, column 1"],
  ["secret at position 7", "expected a value at line 1, column 1"],
  ['{"a":1,"\\u0061":2}', "an object has a duplicate key"],
  ['[{"x":{"__proto__":1,"__proto__" :2}}]', "an object has a duplicate key"],
  ["1e999", "a number is too large to represent"],
  ['{"a":[-1e999]}', "a number is too large to represent"],
])("refuses %j without quoting it", (text, error) => {
  expect(parse(text).error).toBe(error);
  expect(parseJsonText(text).error).toBe(error);
});

test("refuses what is not UTF-8", () => {
  expect(parseJson(Buffer.from('"é"', "latin1"))).toEqual({ error: "the text is not UTF-8" });
  expect(parseJson(Buffer.from('\ufeff"a"', "utf16le"))).toEqual({ error: "the text is not UTF-8" });
});

test("values may nest 128 deep", () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  expect(parse(nested(128))).toHaveProperty("value");
  for (const depth of [129, 100_000, 5_000_000]) {
    expect(parse(nested(depth))).toEqual({ error: "nested deeper than 128 levels" });
  }
});

test("the limits on values and containers are exact", () => {
  const list = (item, count) => `[${Array(count).fill(item)}]`;
  expect("value" in parse(list("0", 2_000_000))).toBe(true);
  expect(parse(list("0", 2_000_001))).toEqual({ error: "more than 2000000 values" });
  expect("value" in parse(list('{"a":1}', 599_999))).toBe(true);
  expect(parse(list("{}", 600_000))).toEqual({ error: "more than 600000 objects and arrays" });
  expect("value" in parse(JSON.stringify("[,".repeat(2_000_001)))).toBe(true);
});

test("keys count for what they take once parsed", () => {
  const list = (make) => `[${Array.from({ length: 500_000 }, (_, n) => make(n))}]`;
  const error = "too many different keys to parse in 72 MB";
  expect(parse(list((n) => `{"k${n}":1}`))).toEqual({ error });
  expect(parse(`[${Array(300_000).fill('{"34":1}')}]`)).toEqual({ error });
  expect("value" in parse(list(() => '{"a":1,"b":1,"c":1}'))).toBe(true);
});

/** A YAML parser keeps both of two equal keys, and so is an independent judge. */
function hasDuplicateKey(text) {
  let found = false;
  visit(parseDocument(text.replaceAll(/[\t\r\n]/g, " "), { uniqueKeys: false }), (_, node) => {
    if (isMap(node)) found ||= new Set(node.items.map(({ key }) => key.value)).size < node.items.length;
  });
  return found;
}

function parses(bytes) {
  try {
    JSON.parse(new TextDecoder().decode(bytes));
    return true;
  } catch {
    return false;
  }
}

test("damaged texts get the verdict of JSON.parse and of a search for duplicates, at any alignment", () => {
  const random = seeded(3);
  const seen = { valid: 0, duplicate: 0, broken: 0 };
  for (let round = 0; round < 6000; round++) {
    const clean = JSON.stringify(randomValue(random), null, random.pick([0, 1, "\t"]));
    const renamed = clean.replaceAll(
      /"[abc]":/g,
      () => `"${random.pick(["a", "\\u0061", "b"])}"${random.pick(["", " ", "\n"])}:`,
    );
    const bytes = random.chance(0.5) ? damage(random, Buffer.from(renamed)) : Buffer.from(renamed);
    const offset = random.int(0, 3);
    const result = parseJson(Buffer.concat([Buffer.alloc(offset, ":"), bytes]).subarray(offset));
    let expected = "broken";
    try {
      const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
      JSON.parse(text);
      expected = hasDuplicateKey(text) ? "duplicate" : "valid";
    } catch {}
    const actual = "value" in result ? "valid" : result.error.includes("duplicate") ? "duplicate" : "broken";
    expect(actual, Buffer.from(bytes).toString()).toBe(expected);
    expect(findSyntaxFault(new TextDecoder().decode(bytes)) === undefined).toBe(parses(bytes));
    seen[actual]++;
  }
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(200);
});
