import { expect, test } from "vitest";
import { shapeOf } from "../../../src/validation/openapi/shape.ts";
import { memoized } from "../../../src/validation/schema/memo.ts";
import { SchemaTable } from "../../../src/validation/schema/table.ts";

const shapeWith = (accepts) => shapeOf(new SchemaTable("[{}]", [accepts], {}), [0]);

test("a value is not remembered once it has been judged", () => {
  const shape = shapeWith(memoized((list) => list[0] === "good"));
  const list = Array(100).fill("good");
  expect(shape.accepts(list)).toBe(true);
  expect(shape.accepts(list.fill("bad"))).toBe(false);
});

test("a value whose check runs out of stack is not accepted", () => {
  const endless = (value) => !endless(value);
  expect(shapeWith(endless).accepts("text")).toBe(false);
});
