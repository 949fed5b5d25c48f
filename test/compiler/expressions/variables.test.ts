import { expect, test } from "vitest";
import { parseTemplate } from "../../../src/compiler/expressions/variables.ts";
import { renderTemplate } from "../../../src/worker/variables.ts";
import { seeded } from "../../support/random.ts";

const values = { a: "$arg_b", b: "B" };
const render = (text) =>
  renderTemplate({ variable: ({ name }) => values[name] }, parseTemplate(text, { needsVariable() {} }), {
    captures: ["0", "one"],
  });

test.each([
  ["/x/$arg_b/y", "/x/B/y"],
  ["${arg_b}c", "Bc"],
  ["${ arg_z ?? no value }", "no value"],
  ["$arg_b.c", ""],
  ["$1.json ${1}0 $2", "one.json one0 "],
  ["\\$arg_b costs 5$", "$arg_b costs 5$"],
  ["$arg_a", "$arg_b"],
])("%s gives %j", (template, expected) => {
  expect(render(template)).toBe(expected);
});

test("any text parses, and escaping its dollars gives it back", () => {
  const random = seeded(8);
  for (let round = 0; round < 5000; round++) {
    const text = random
      .list(0, 8, () => random.pick(["$", "{", "}", "??", "arg_b", "1", ".", "[*]", "\\", " "]))
      .join("");
    expect(render(text)).toBeTypeOf("string");
    expect(render(text.replaceAll("$", "\\$"))).toBe(text);
  }
});
