import { expect, test } from "vitest";
import { doubtAboutRegex, planRegex } from "../../../src/compiler/regex/plan.ts";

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
  ^(\w{1,10}){1,10}$
  ^(a?){30}a{30}$
  ^(|)(|)(|)(|)(|)(|)(|)(|)$
  ^a(?:(b+)+c)?
  \s+$
  [a-z]+@
  ^.*a.*b$
  ^\d*\d*$
  ^(a+){2}$
  ^a|b+c
  a{1000}
  "(?:[^"\\]|\\.)*"
  ^(?:(?!.*x).)*$
  ^(?=(a+)+b)
  (?<=a.*)b
`)("%s gets an automaton", (source) => {
  const regex = new RegExp(source, "u");
  expect(planRegex(regex).program).toBeDefined();
  expect(doubtAboutRegex(regex, false)).toBeUndefined();
});

test.each(lines`
  ^[a-z]+$
  [a-z]+
  [a-z]{1,35}
  (?<!\s)\s+$
  \d{16}$
  ^[a-z]+(-[a-z]+)*$
  ^(?:/[^/]+)+/?$
  ^(\d{1,3}\.){3}\d{1,3}$
  ^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$
  ^"(?:[^"\\]|\\.)*"$
  ^(?:(?!ab).)*$
  ^(?=.*[a-z])(?=.*\d).{8,}$
  ^(a+)+
  ^(a?)*$
  ^(?:[\S\s]{0,65535})$
  ^(['"]).*\1$
`)("%s is left to the engine", (source) => {
  expect(planRegex(new RegExp(source, "u"))).toEqual({});
});

test("flags count", () => {
  expect(planRegex(/^(a|A)+$/).program).toBeUndefined();
  expect(planRegex(/^(a|A)+$/i).program).toBeDefined();
  expect(planRegex(/^\s+a/).program).toBeUndefined();
  expect(planRegex(/^\s+a/m).program).toBeDefined();
  expect(planRegex(/^ +a/m).program).toBeUndefined();
});

test.each([
  [/^(a+)+\1$/, "has a back-reference"],
  [/(\w+) \1/, "has a back-reference"],
  [/^(?:a{1,1000}){1,1000}$/, "is too large"],
  [/^(?=(a+)+b)/, "captures inside a lookaround"],
])("%s keeps a warning: it %s", (regex, reason) => {
  expect(doubtAboutRegex(regex, true)).toContain(reason);
});
