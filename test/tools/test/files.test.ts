import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { Report } from "../../../src/compiler/report.ts";
import { Files } from "../../../src/compiler/source/files.ts";
import { readTestFile } from "../../../src/tools/test/files.ts";
import { testEditorSchema } from "../../../src/tools/test/schema.ts";
import { read } from "../../support/markdown.ts";
import { writeProject } from "../../support/project.ts";

const { folder, write } = writeProject("");

function faultsOf(text) {
  const report = new Report();
  write("a.yaml", text);
  readTestFile(join(folder, "a.yaml"), new Files(), report);
  return report.diagnostics.map(({ line, message, source }) => `${line}: ${message} | ${source}`).join("\n");
}

const withLine = (line) => `tests:\n  - name: a\n    request: { path: /a }\n    ${line}\n`;

test.each([
  ["expcet: { status: 200 }", "4: unknown key `expcet`"],
  ["expect: { status: 200, upstream: { heders: { a: b } } }", "4: unknown key `heders`"],
  ["expect: { status: 200, x-request-id: a }", "4: unknown key `x-request-id`"],
  ["expect: { status: 200, upstream: }", "4: `upstream` has no value"],
  ["expect: { headers: { a: } }", "4: `a` must be"],
  ["expect: { status: 200, status: 201 }", "4: "],
  ["expect: {}", "4: `expect` must not be empty"],
  ["expect: { headers: {} }", "4: `headers` must not be empty"],
  ["expect: { upstream: {} }", "4: `upstream` must not be empty"],
  ["expect: { upstream: no }", "4: `upstream` must be"],
  ["expect: { body: { contains: '' } }", "4: `contains` must not be empty"],
  ["expect: { consumer: true }", "4: `consumer` must be a name, or false"],
  ["times: 2", "2: the test expects nothing"],
  ["times: 0", "4: `times` must be at least 1"],
  ["steps: [{ request: { path: /a }, expect: { status: 200 } }]", "3: `request` cannot stand beside `steps`"],
  ["steps: [{ wait: 1m, expect: { status: 200 } }]", "4: `request` is missing"],
  ["steps: [{ wait: soon }]", "4: `wait` must be a time such as"],
  ["upstream: { json: 1, body: a }", "4: give `json` or `body`, not both"],
  ["time: 2030-13-01T00:00:00Z", "4: there is no such time"],
])("`%s` is a fault at its line", (line, fault) => {
  expect(faultsOf(withLine(line))).toContain(fault);
});

test.each(["", "[]", "tests: []", "test:\n  - name: a", "tests: [\n", "\0\x01"])(
  "the file %j is a fault",
  (text) => {
    expect(faultsOf(text)).not.toBe("");
  },
);

test("a line at fault does not show its credential", () => {
  const fault = faultsOf(
    "tests:\n  - { name: a, request: { pth: /a, headers: { Authorization: hunter2 } } }",
  );
  expect(fault).toContain("unknown key `pth`");
  expect(fault).not.toContain("hunter2");
});

test("a file as Windows saves it reads like any other", () => {
  const text = `\ufeff${read("config/tests/gateway.yaml").replaceAll("\n", "\r\n")}`;
  expect([faultsOf(text), faultsOf(Buffer.from(text, "utf16le"))]).toEqual(["", ""]);
});

test("an editor takes what the command takes, and marks a slip", () => {
  const validate = new Ajv({ strict: false }).compile(testEditorSchema());
  expect(validate(parse(read("config/tests/gateway.yaml")))).toBe(true);
  expect(validate(parse(`x-a: 1\n${withLine("expect: { headers: { Age: 3 }, route: 7 }")}`))).toBe(true);
  expect(validate(parse(withLine("expect: { stauts: 200 }")))).toBe(false);
});
