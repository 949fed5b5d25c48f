import { expect, test } from "vitest";
import { escapeForLog } from "../../src/http/unicode-escape.ts";

test("JSON for a log has no character that a terminal acts on, and keeps its value", () => {
  const value = "é\u007f\u009b\u2028\u202e\u2066";
  const escaped = escapeForLog(JSON.stringify(value));
  expect(escaped).toBe('"é\\u007f\\u009b\\u2028\\u202e\\u2066"');
  expect(JSON.parse(escaped)).toBe(value);
});
