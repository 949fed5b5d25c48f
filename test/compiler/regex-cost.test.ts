import { expect, test } from "vitest";
import { canTakeExponentialTime } from "../../src/compiler/regex-cost.ts";

const lines = (text) => text.raw[0].trim().split(/\n\s*/);

test.each(lines`
  ^(a+)+$
  ^(a|a)*$
  (a*)*b
  ^(\w+\s?)*$
  ^(\d|\d\d)+$
  ^([a-z0-9]+-?)*[a-z0-9]+$
  ^(.*,)*x
  ^(?:/[^?]+)+$
  ^(a|b|ab)*c
  ^(\p{L}+ ?){1,50}$
  ^(([a-z])+.)+[A-Z]([a-z])+$
`)("%s can take exponential time", (source) => {
  expect(canTakeExponentialTime(source, "u")).toBe(true);
});

test.each(lines`
  ^[a-z]+$
  ^[a-z]+(-[a-z]+)*$
  ^(?:/[^/]+)+/?$
  ^(\d{1,3}\.){3}\d{1,3}$
  ^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$
  ^"(?:[^"\\]|\\.)*"$
  ^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]{2,}$
  ^(?:(?!ab).)*$
  ^(a+)+
  ^(a?)*$
  ^(a+){2}$
  (unclosed)+(
  ^((ab){1000}){1000}$
`)("%s raises no alarm", (source) => {
  expect(canTakeExponentialTime(source, "u")).toBe(false);
});

test("flags count", () => {
  expect(canTakeExponentialTime("^(a|A)+$", "")).toBe(false);
  expect(canTakeExponentialTime("^(a|A)+$", "i")).toBe(true);
});
