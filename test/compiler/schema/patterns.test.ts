import { expect, test } from "vitest";
import { translatePattern } from "../../../src/compiler/schema/patterns/translate.ts";
import { compilePattern } from "../../../src/model/schema-node.ts";
import { compileConfig } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";
import { validatorFor } from "../../support/schemas.ts";

const r = String.raw;

test.each([
  [r`^[-\w]+\Z`, ["abc"], ["abcZ!!", "abc\n"]],
  [r`\A[a-z]+\z`, ["abc"], ["Aabcz", "abc\n", "1\nabc"]],
  [r`^\\Z\_\z`, [r`\Z_`], ["_"]],
  [r`^[\p{L}\_ ]+$`, ["Adá L_"], ["p{L}"]],
  ["^[[:alnum:]]+$", ["abc1"], ["a-b", "a]", "é"]],
  ["^[^[:space:][:punct:]]+$", ["aé1"], ["a b", "a\\", "a~", "["]],
  ["^[[:^digit:]5]+$", ["a5"], ["a4"]],
  ["^[[:upper:]-][:xdigit:]$", ["Af", "-0"], ["af", "Ax", "A:"]],
  ["[[:<:]]ab[[:>:]]", ["x ab y"], ["xab", "aby"]],
  [r`^\p{Alnum}\P{Punct}\p{XDigit}\p{Blank}$`, ["aéF\t"], ["a!F ", "éaF "]],
  [r`^[\P{Digit}]\p{^Space}\pL\PL$`, ["aaé1"], ["1aé1", "a é1", "aa11"]],
  [r`^\p{IsLatin}\p{Han}\p{IsAlphabetic}\p{IsLu}\p{javaLowerCase}$`, ["é漢бÉé"], ["б漢бÉé", "é漢бéé"]],
  [r`^\p{InBasicLatin}+\p{all}$`, ["a~😀"], ["éa"]],
  ["^[a-z&&[^aeiou]]+$", ["bcd"], ["bad", "B", "&"]],
  ["^[^a-c[x-z]]$", ["d", "😀"], ["a", "y"]],
  [r`^[a-z[]+\Z`, ["a["], ["a]"]],
  [r`^[!&&*]\Z`, ["&"], ["a"]],
  ["^[]a]+[^]]$", ["]ab"], ["a]", "bb"]],
  [r`^[^]\z`, ["\n"], ["ab"]],
  [r`^[\w-.]{,3}\Z`, ["", "a-."], ["abcd", "a{,3}"]],
  [r`^\Qa.b\E+[\Q]-\E]$`, ["a.bb]", "a.b-"], ["axb]"]],
  [r`^\x{1F600}\U0001F600\uD83D\uDE00\e\a\012\cI$`, ["😀😀😀\x1b\x07\n\t"], ["x"]],
  [r`^a\R\Vb$`, ["a\r\nxb", "a\nxb"], ["aRVb", "a\n\nb"]],
  [r`^(?P<q>["'])a(?P=q)(?#closed)$`, ["'a'"], ["'a\""]],
  [r`^(a)\1{}\z`, ["aa{}"], ["a"]],
  ["(?i)^[^b-y]é|^k$", ["AÉ", "K"], ["Bé"]],
  ["^(?i:a(?-i)b)c(?s:.).$", ["Abc\nx"], ["ABc\nx", "AbC\nx", "Abc\n\n"]],
  [r`(?-mix:\A\d+\z)`, ["12"], ["1a"]],
  [r`/^[a-c]+\/$/i`, ["aB/"], ["/a//i"]],
])("%s means what it does in its own dialect", (pattern, passing, failing) => {
  const regex = compilePattern(translatePattern(pattern));
  expect(regex.unicode).toBe(true);
  expect([...passing, ...failing].filter((text) => regex.test(text))).toEqual(passing);
});

test.each([
  r`^\p{L}+$`,
  r`[\w-.]+\_\@`,
  "a{b}]",
  r`\d\T\d`,
  r`^\\Z`,
  "[^]",
  "/a/",
  r`[[\]]\_`,
  r`(?<n>a)\k<n>\-`,
])("%s is JavaScript's own, and stays as it is", (pattern) =>
  expect(translatePattern(pattern)).toBe(pattern),
);

test.each([
  [r`^\h+$`, r`\h`],
  [r`\Gabc`, r`\G`],
  [r`[\A]`, r`\A`],
  [r`\i\c*`, r`\i`],
  [r`\p{InGreek}`, r`\p{InGreek}`],
  ["[[:alfa:]]", "[:alfa:]"],
  ["[[=e=]]", "[=e=]"],
  ["[a-z-[aeiou]]", "-["],
  ["a++", "++"],
  ["(?>a)", "(?>"],
  ["(?m)^a$", "(?m)"],
  [r`(?i)(a)\1`, r`\1`],
])("%s is refused for its %s", (pattern, syntax) => {
  expect(() => translatePattern(pattern)).toThrow(`cannot be translated: \`${syntax}\``);
});

test("translating keeps the meaning of all that is JavaScript's, on seeded random patterns", () => {
  const random = seeded(16);
  const pieces = r`a b - _ . \. \_ \- \w \D \b \x61 \u0062 \n [ab] [^a-] [\w-.] [.-a] [\]\b] ( ) (?: (?= (?<! | * +? {2} {1,} { } ^ $`;
  const texts = random.list(60, 60, () => random.list(0, 4, () => random.pick([..."ab-_.1]{\n"])).join(""));
  let compared = 0;
  for (let round = 0; round < 4000; round++) {
    const source = random.list(1, 6, () => random.pick(pieces.split(" "))).join("");
    let plain: RegExp;
    try {
      plain = new RegExp(`(?:${source})$`);
      new RegExp(source);
    } catch {
      continue;
    }
    const translated = compilePattern(translatePattern(r`(?:${source})\z`));
    if (!translated.unicode) continue;
    compared++;
    for (const text of texts)
      if (translated.test(text) !== plain.test(text)) expect.fail(`${source} on ${text}`);
  }
  expect(compared).toBeGreaterThan(1000);
});

test("a fault quotes the pattern as it was written, and keys are matched by translated patterns too", async () => {
  const validator = await validatorFor({
    patternProperties: { "\\Aa\\z": { pattern: r`\A\d\Z` }, "^a$": { maxLength: 1 } },
    additionalProperties: false,
  });
  expect(validator.check({ a: "1" })).toEqual([]);
  expect(validator.check({ a: "1Z" }).map(({ message }) => message)).toEqual([
    r`failed to match pattern "\A\d\Z"`,
    "must have at most 1 character",
  ]);
});

test("what cannot be translated is reported at its line", async () => {
  const routes = [{ path: "/a", method: "POST", schema: "a.yaml", upstream: "http://a.test" }];
  const { diagnostics } = await compileConfig(
    { routes },
    { files: { "a.yaml": "type: string\npattern: ^\\h+$" } },
  );
  expect(diagnostics).toMatchObject([
    { line: 2, message: expect.stringContaining("is a hex digit in Ruby") },
  ]);
});
