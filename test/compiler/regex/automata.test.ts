import { describe, expect, test } from "vitest";
import { parsePattern } from "../../../src/compiler/regex/parse.ts";
import { ProgramBuilder } from "../../../src/compiler/regex/program.ts";
import { Automaton } from "../../../src/worker/regex/automaton.ts";
import { LinearRegExp } from "../../../src/worker/regex/linear-regexp.ts";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { seeded } from "../../support/random.ts";

function linear(source, flags = "") {
  const program = new ProgramBuilder(parsePattern(source, flags), flags).build();
  return new LinearRegExp(source, flags, new Automaton(program));
}

const ATOMS = String.raw`a a b b A . \w \W \s \d [ab] [^a] [] \n é 😀 \p{Lu} \x61 \/`.split(" ");
const ASSERTIONS = ["^", "$", "\\b", "\\B"];
const REPEATS = ["", "", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{0,2}", "{1,3}?", "{2,}"];
const LETTERS = [..."aaaabbbA1 /\néÉſ😀", "\ud83d"];

function randomSource(random, depth, names = { count: 0 }) {
  const inner = () => randomSource(random, depth - 1, names);
  const element = () => {
    if (random.chance(0.1)) return random.pick(ASSERTIONS);
    if (depth === 0 || random.chance(0.55)) return random.pick(ATOMS) + random.pick(REPEATS);
    if (random.chance(0.25)) return `(?${random.pick(["=", "!", "<=", "<!"])}${inner()})`;
    const kind = random.pick(["", "", "?:", `?<g${names.count++}>`]);
    return `(${kind}${inner()})${random.pick(REPEATS)}`;
  };
  return random.list(1, 2, () => random.list(0, 3, element).join("")).join("|");
}

test("an automaton answers as the engine does", () => {
  const random = seeded(7);
  const answers = (regex, text) =>
    JSON.stringify([
      regex.test(text),
      regex.lastIndex,
      text.replace(regex, (...found) => JSON.stringify(found)),
      text.split(regex),
    ]);
  for (let round = 0; round < 1500; round++) {
    const source = randomSource(random, 2);
    const flags = [..."gimsuy"].filter((flag) => random.chance(flag === "y" ? 0.1 : 0.35)).join("");
    const [ours, engines] = [linear(source, flags), new RegExp(source, flags)];
    for (const text of random.list(8, 8, () => random.list(0, 7, () => random.pick(LETTERS)).join(""))) {
      // Against the standard, V8 also tries an assertion between the halves of a surrogate pair.
      if (flags.includes("u") && text.includes("😀") && /\\B|\(\?<?[!=]/.test(source)) continue;
      expect(answers(ours, text), `${engines} on ${JSON.stringify(text)}`).toBe(answers(engines, text));
    }
  }
});

test("a group may change the flags", () => {
  expect(["aBc", "ABc", "aBC"].map((text) => linear("^a(?i:b(?-i:c))$").test(text))).toEqual([
    true,
    false,
    false,
  ]);
});

test("the last of many rounds is what a group captures", () => {
  expect([...linear("^(x)(?:(a)|(b))*$").exec(`x${"ab".repeat(500)}`)].slice(1)).toEqual([
    "x",
    undefined,
    "b",
  ]);
});

test("a regex with more states than are kept works, and gives up on a text that keeps finding new ones", () => {
  const random = seeded(3);
  const regex = linear("a[ab]{60}$");
  const noise = (length) => random.list(length, length, () => random.pick(["a", "b"])).join("");
  expect(regex.test(`${noise(3000)}a${noise(60)}`)).toBe(true);
  expect(regex.test(`${noise(3000)}b${noise(60)}`)).toBe(false);
  expect(() => regex.test(noise(100_000))).toThrow("too costly");
});

// With the engine's own regexes, none of these would ever be answered.
const SLUG = "^([a-z]+-?)+$";
const HOSTILE = `${"a".repeat(100)}!`;
const upstream = await useUpstream();
const route = (uri, rest) => ({ uri, upstream: upstream.url, ...rest });
const gateway = await useGateway({
  routes: [
    route("/schema", {
      plugins: {
        "request-validation": {
          body_schema: {
            properties: { slug: { pattern: SLUG }, long: { not: { pattern: "\\s+$" } } },
            patternProperties: { "^(x+)+$": { type: "integer" } },
          },
        },
      },
    }),
    route("/vars", { vars: [["arg_slug", "~*", SLUG]] }),
    route("/cors", { plugins: { cors: { allow_origins_by_regex: [SLUG] } } }),
    route("/old/*", { plugins: { "proxy-rewrite": { regex_uri: ["^/old/(?:(a+)+b|(a*)!)$", "/new/$2"] } } }),
    route("/filter", {
      plugins: { "response-rewrite": { filters: [{ regex: "(a+)+b", replace: "<$1>", scope: "global" }] } },
    }),
  ],
});

describe("in the Worker, no regex backtracks", () => {
  test("in a schema, whether it accepts or explains", async () => {
    const post = (json) => gateway.send("/schema", { json });
    expect((await post({ slug: "spring-sale", xx: 1, long: `${" ".repeat(2e6)}x` })).status).toBe(200);
    expect((await post({ slug: HOSTILE })).text).toContain("failed to match pattern");
    expect((await post({ [`${"x".repeat(100)}!`]: 1, xx: "1" })).text).toContain("integer");
  });

  test("in a condition or a plugin", async () => {
    expect((await gateway.send("/vars?slug=Spring-sale")).status).toBe(200);
    expect((await gateway.send(`/vars?slug=${HOSTILE}`)).status).toBe(404);
    const allowed = async (origin) =>
      (await gateway.send("/cors", { headers: { origin } })).headers["access-control-allow-origin"];
    expect([await allowed("shop"), await allowed(HOSTILE)]).toEqual(["shop", undefined]);
  });

  test("where captures are needed", async () => {
    await gateway.send(`/old/${HOSTILE}`);
    expect(upstream.last.url).toBe(`/new/${"a".repeat(100)}`);
    upstream.reply = (response) => response.end(`${HOSTILE} aab ab`);
    expect((await gateway.send("/filter")).text).toBe(`${HOSTILE} <aa> <a>`);
  });
});
