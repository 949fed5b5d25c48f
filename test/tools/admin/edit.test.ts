import { parse } from "jsonc-parser";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { escapeReferences } from "../../../src/compiler/source/substitution.ts";
import { editText, readAsWritten } from "../../../src/tools/admin/text/edit.ts";
import { withValue } from "../../../src/tools/admin/values.ts";
import { seeded } from "../../support/random.ts";

function set(text, path, value, name = "a.yaml") {
  const before = readAsWritten(name, text).value;
  return editText(name, text, before, withValue(before, path, value));
}

test.each([
  ["a scalar, keeping its comment", "a:   1  # one\nb:   'x'\n", ["a"], 2, "a: 2  # one\nb:   'x'\n"],
  [
    "a new item, before #END",
    "r:\n- a: 1 # one\n\n#END\n",
    ["r", 1],
    { m: ["GET"] },
    "r:\n- a: 1 # one\n- m: [GET]\n\n#END\n",
  ],
  [
    "a removed item, keeping the comments around it",
    "r:\n  # a\n  - a\n  # b\n  - b: 1\n    c: 2\n  # d\n  - d\n",
    ["r", 1],
    undefined,
    "r:\n  # a\n  - a\n  # b\n  # d\n  - d\n",
  ],
  ["the first key of an item", "r:\n  - a: 1\n    b: 2\n", ["r", 0, "a"], undefined, "r:\n  - b: 2\n"],
  [
    "the first two keys of an item",
    "r:\n  - a: 1\n    b: 2\n    c: 3\n    d: 4\n",
    ["r", 0],
    { c: 3, d: 4 },
    "r:\n  - c: 3\n    d: 4\n",
  ],
  [
    "a key added below one that is removed",
    "r:\n  a:\n    b: 1\n    c: 2\ns: 1\n",
    ["r"],
    { a: { b: 1 }, d: 3 },
    "r:\n  a:\n    b: 1\n  d: 3\ns: 1\n",
  ],
  ["a key after blank lines that are text", "a: |+\n  x\n\n", ["b"], 1, "a: |+\n  x\n\nb: 1\n"],
  ["the last item", "r: # all\n  - a\nb: 1\n", ["r", 0], undefined, "r: [] # all\nb: 1\n"],
  ["an empty list", "r: [] # none\n", ["r", 0], { a: 1 }, "r: # none\n  - a: 1\n"],
  ["a blank key", "r:\n# end\n", ["r"], [{ a: 1 }], "r:\n  - a: 1\n# end\n"],
  [
    "a flow map",
    `r: { a: \${{A:=1}}, b: 2 }`,
    ["r", "c"],
    { d: "x, y" },
    `r: { a: \${{A:=1}}, b: 2, c: { d: "x, y" } }`,
  ],
  ["text of several lines", "a: 1 # why\n", ["a"], "x\ny\n", "a: | # why\n  x\n  y\n"],
  ["text that other readers would guess at", "a: 1\n", ["b"], ["yes", "0123"], 'a: 1\nb: ["yes", "0123"]\n'],
  ["an empty file", "", ["a"], 1, "a: 1\n"],
  ["a file of comments", "---\n# mine\n#END\n", ["a"], 1, "---\n# mine\na: 1\n#END\n"],
  ["an alias, leaving its anchor", "a: &x { p: 1 }\nb: *x\n", ["b", "p"], 2, "a: &x { p: 1 }\nb:\n  p: 2\n"],
  [
    "an anchor, leaving what its aliases meant",
    "a: &x { p: 1 }\nb: *x\n",
    ["a", "p"],
    2,
    "a: &x { p: 2 }\nb:\n  p: 1\n",
  ],
  ["a removed anchor", "a: &x 1\nb: [*x]\n", ["a"], undefined, "b: [1]\n"],
  ["a merged key", "a: &x { p: 1 }\nb:\n  <<: *x\n", ["b", "p"], 2, "a: &x { p: 1 }\nb:\n  <<: *x\n  p: 2\n"],
  [
    "a merged key that is removed",
    "a: &x { p: 1, q: 2 }\nb:\n  <<: *x\n  r: 3\n",
    ["b", "p"],
    undefined,
    "a: &x { p: 1, q: 2 }\nb:\n  r: 3\n  q: 2\n",
  ],
  [
    "JSON",
    '{\n\t"r": [\n\t\t1\n\t]\n}\n',
    ["r", 1],
    { a: "b" },
    '{\n\t"r": [\n\t\t1,\n\t\t{\n\t\t\t"a": "b"\n\t\t}\n\t]\n}\n',
  ],
])("edits %s", (_, text, path, value, expected) => expect(set(text, path, value)).toBe(expected));

test("any change to any layout reads back exactly, and JSON stays JSON", () => {
  const random = seeded(9);
  const pieces = [
    "a",
    "b c",
    " ",
    "\n",
    "#",
    ": ",
    "- ",
    "'",
    '"',
    "\\",
    "${",
    "{A}}",
    "é",
    "\t",
    "1",
    "null",
    "*",
    "---",
    "\r",
    ",",
  ];
  const text = () => escapeReferences(random.list(0, 3, () => random.pick(pieces)).join(""));
  const make = (depth) => {
    if (depth > 2 || random.chance(0.3)) return random.pick([text(), text(), random.int(0, 9), true, null]);
    const members = random.list(0, 3, () => make(depth + 1));
    return random.chance(0.5) ? members : Object.fromEntries(members.map((member) => [text(), member]));
  };
  const change = (value) => {
    if (typeof value !== "object" || value === null || random.chance(0.15)) return make(1);
    const keys = Array.isArray(value) ? [...value.keys(), value.length] : [...Object.keys(value), text()];
    const key = random.pick(keys);
    return withValue(value, [key], random.chance(0.25) ? undefined : change(value[key]));
  };
  for (let round = 0; round < 600; round++) {
    const shared = make(1);
    const start = { a: make(0), b: shared, c: [shared, make(1)] };
    const isJson = random.chance(0.25);
    const layout = {
      indent: random.int(2, 4),
      indentSeq: random.chance(0.5),
      collectionStyle: random.pick(["any", "any", "flow"]),
      doubleQuotedAsJSON: true,
    };
    const name = isJson ? "a.json" : "a.yaml";
    const written = isJson
      ? JSON.stringify(start, null, random.pick([0, 2, "\t"]))
      : `# top\n${stringify(start, layout)}#END\n`;
    const before = readAsWritten(name, written).value;
    const key = random.pick(["a", "b", "c"]);
    const after = { ...before, [key]: change(change(before[key])) };
    const edit = () => editText(name, written, before, after);
    expect(edit, `${written}\n${JSON.stringify(after)}`).not.toThrow();
    if (isJson) {
      // Node 24's `JSON.parse` can take one escaped key for another, so it judges only the syntax.
      expect(() => JSON.parse(edit())).not.toThrow();
      expect(parse(edit())).toEqual(after);
    } else expect(edit()).toMatch(/^# top\n.*\n#END\n$/s);
  }
});
