import { describe, expect, test } from "vitest";
import { decodeFile, SourceFile } from "../../../src/compiler/source/source-file.ts";
import { escapeReferences, unescapeReferences } from "../../../src/compiler/source/substitution.ts";
import { parseYaml } from "../../../src/compiler/source/yaml.ts";
import { seeded } from "../../support/random.ts";

/** Sources here write `%{` for a dollar and a brace. */
const dollars = (text) => text.replaceAll("%{", "${");

function read(text, environment = {}) {
  const file = new SourceFile("/a.yaml", dollars(text));
  const faults = [];
  const onFault = ({ place, message, hint }) => {
    const { line, column } = file.position(place.offset);
    faults.push(`${line}:${column} ${message}${hint ? ` (${hint})` : ""}`);
  };
  try {
    return { value: parseYaml(file, { environment, onFault }).value, faults };
  } catch (error) {
    onFault(error);
    return { faults };
  }
}

test.for([
  ["[", "values nest deeper than 200"],
  ["- ", "values nest deeper than 200"],
  ["---\n", "more than 10,000 documents"],
])("reading 2 MB of %j stops at the limit", ([piece, fault]) => {
  expect(read(piece.repeat(2e6 / piece.length)).faults).toEqual([expect.stringContaining(fault)]);
});

describe("encodings", () => {
  const text = "name: café €\nlist:\n  - 1\n";
  const utf16 = (content) => Buffer.from(content, "utf16le");
  test.each([
    ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE with a mark", utf16(`\ufeff${text}`)],
    ["UTF-16LE", utf16(text)],
    ["UTF-16BE with a mark", utf16(`\ufeff${text}`).swap16()],
    ["UTF-16BE", utf16(text).swap16()],
    ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["CR", Buffer.from(text.replaceAll("\n", "\r"))],
  ])("reads %s", (_, bytes) => expect(decodeFile("/a", bytes).text).toBe(text));

  test("refuses a legacy code page at its first such byte", () => {
    expect(() => decodeFile("/a", Buffer.from("a: 1\nb: café\n", "latin1"))).toThrow(
      expect.objectContaining({ hint: "save it as UTF-8", place: expect.objectContaining({ offset: 11 }) }),
    );
  });
});

test.each([
  ["a leading --- and #END", "---\na: 1\n#END\n", { a: 1 }],
  ["a closing ---", "a: 1\n---\n", { a: 1 }],
  ["an alias", "a: &x [1]\nb: *x", { a: [1], b: [1] }],
  ["an anchor on a key", "&x a: 1\nb: *x", { a: 1, b: "a" }],
  ["an anchor that is set again", "- &x 1\n- &y [*x]\n- &x 2\n- *y\n- *x", [1, [1], 2, [1], 2]],
  [
    "merge keys: own first, then in order",
    "- &a {p: 1, q: 1}\n- &b {q: 2, r: 2}\n- {p: 3, <<: [*a, *b]}",
    [
      { p: 1, q: 1 },
      { q: 2, r: 2 },
      { p: 3, q: 1, r: 2 },
    ],
  ],
  ["keys as they are written", "0123: a\n1.10: b\nnull: c", { "0123": "a", "1.10": "b", null: "c" }],
  ["a leading zero as text", "[0123, 0, 0.5, .inf]", ["0123", 0, 0.5, ".inf"]],
  [
    "YAML 1.1's guesses as text",
    "%YAML 1.1\n---\n- no\n- 22:22\n- 2020-01-01\n- <<: {a: 1}",
    ["no", "22:22", "2020-01-01", { a: 1 }],
  ],
  ["JSON with tabs", '{\n\t"a": {\n\t\t"b": "\\/"\n\t}\n}', { a: { b: "/" } }],
  ["a bare ! as empty text", "[a, ! , b]", ["a", "", "b"]],
  ["a no-break space in prose", "a: Note:\u00a0b", { a: "Note:\u00a0b" }],
  ["a standard tag", "a: !!str 1", { a: "1" }],
  ["a private-use character", "a: $\ue000\ue000HOME\ue001\ue001", { a: "$\ue000\ue000HOME\ue001\ue001" }],
])("reads %s", (_, text, value) => expect(read(text)).toEqual({ value, faults: [] }));

test("`__proto__` is a key like any other", () => {
  expect(Object.keys(read("__proto__: {a: 1}").value)).toEqual(["__proto__"]);
});

test.each([
  ["tabs", "a:\n\tb: 1", /^2:1 .*indent with spaces/],
  ["a repeated key", "a: 1\nb: 2\na: 3", /^3:1 the key `a` is repeated \(see line 1\)/],
  ["a repeated key in two spellings", "1: a\n'1': b", /^2:1 .* repeated/],
  ["a second document", "a: 1\n---\nb: 2", /^2:1 .*second YAML document/],
  ["an unquoted wildcard", "a: *.example.com", /^1:4 .*quote text that starts with `\*`/],
  ["an unquoted !OR", "a: [!OR , b]", /^1:5 .*quote text that starts with `!`/],
  ["a Windows path in double quotes", 'a: "..\\schemas\\user.json"', /^1:7 .*use single quotes/],
  ["a no-break space after a key", "a:\n  b:\u00a0c", /^2:3 a no-break space/],
  ["a no-break space as indentation", "a:\n\u00a0\u00a0b: c", /^2:1 a no-break space/],
  ["a no-break space that breaks the syntax", "a:\u00a0b\nc: d", /^1:1 .*U\+00A0/],
  ["a Markdown fence", "```yaml\na: 1\n```", /remove the ``` lines/],
  ["a merge of a scalar", "a: {<<: 1}", /can only merge maps/],
  [
    "nesting just short of the parser's limit",
    `- &a ${"[".repeat(500)}${"]".repeat(500)}\n- *a`,
    /nest deeper than 200/,
  ],
  ["an alias inside itself", "a: &x [*x]", /alias holds itself/],
  ["deep nesting", `a: ${"[".repeat(5000)}${"]".repeat(5000)}`, /nest deeper than 200/],
])("refuses %s", (_, text, fault) => expect(read(text).faults[0]).toMatch(fault));

test("refuses an alias bomb, of values or of text", () => {
  const bomb = (seed, levels) =>
    Array.from({ length: levels }, (_, n) => `- &a${n} [${Array(9).fill(n ? `*a${n - 1}` : seed)}]`).join(
      "\n",
    );
  expect(read(bomb("x", 30)).faults[0]).toMatch(/aliases expand to more than/);
  expect(read(bomb("x".repeat(20_000), 5)).faults[0]).toMatch(/aliases expand to more than/);
});

describe("variables", () => {
  const environment = {
    PORT: "80",
    PIN: "0123",
    EMPTY: "",
    TRICK: dollars("a\nb: {c} %{{PORT}}"),
    ON: "true",
  };
  test.each([
    ["%{{PORT}}", 80],
    ["'%{{PORT}}'", "80"],
    ["%{{ PORT }}", 80],
    ["%{PORT}", 80],
    ["%{{ON}}", true],
    ["%{{PIN}}", "0123"],
    ["{ b: %{{PORT}}, 'h:%{{PORT}}': 1}", { b: 80, "h:80": 1 }],
    ["%{{UNSET:=http://a:1}}/b", "http://a:1/b"],
    ["%{{EMPTY:=x}}", ""],
    ["%{{constructor:=x}}", "x"],
    ["%{{TRICK}}", environment.TRICK],
    ["%{remote_addr} %{1}", dollars("%{remote_addr} %{1}")],
    ["\\%{PORT} \\%{{PORT}}", dollars("%{PORT} %{{PORT}}")],
    ["1 # %{{UNSET}}", 1],
  ])("%s", (text, a) => expect(read(`a: ${text}`, environment)).toEqual({ value: { a }, faults: [] }));

  test("names every one that is unset or malformed", () => {
    expect(read("a: %{{ONE}}\nb: %{TWO}\nc: { d: %{{ secrets.KEY }} }\ne: %{{KEY}").faults).toEqual([
      expect.stringMatching(/^1:4 the environment variable ONE is not set/),
      expect.stringMatching(/^2:4 the environment variable TWO is not set/),
      expect.stringMatching(/^3:9 not a valid reference/),
      expect.stringMatching(/^4:4 not a valid reference/),
    ]);
  });

  test("escaped text reads back as it was", () => {
    const random = seeded(1);
    for (let round = 0; round < 2000; round++) {
      const text = random
        .list(1, 8, () => random.pick(["$", "{", "}", "${", "}}", "\\", "PORT", ":=", "x"]))
        .join("");
      const escaped = escapeReferences(text);
      expect(read(JSON.stringify([escaped]), environment)).toEqual({ value: [text], faults: [] });
      expect(unescapeReferences(escaped)).toBe(text);
    }
  });
});
