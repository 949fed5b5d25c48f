import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { create, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { afterAll, describe, expect, test } from "vitest";
import { compileProto } from "../../../src/compiler/protos/compile.ts";
import { ECHO_PROTO, protoTypes } from "../../support/grpc/servers.ts";
import { seeded } from "../../support/random.ts";

const scratch = mkdtempSync(join(tmpdir(), "protos-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function compile(source, files = {}) {
  const folder = mkdtempSync(join(scratch, "case-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const faults = [];
  const types = compileProto(source.file ? { file: join(folder, source.file) } : source, {
    folder,
    readText: (file) => readFileSync(file, "utf8"),
    readBytes: (file) => readFileSync(file),
    report: ({ file, line, message }) =>
      faults.push(`${file ? relative(folder, file) : ""}:${line ?? ""}: ${message}`),
  });
  return { types, faults };
}

const proto3 = (...lines) => ['syntax = "proto3";', ...lines].join("\n");
const descriptorSet = (file) =>
  Buffer.from(toBinary(FileDescriptorSetSchema, create(FileDescriptorSetSchema, { file })));

describe("text", () => {
  test("resolves a name from the innermost scope outwards", () => {
    const { types } = compile({
      content: proto3(
        "package a.b;",
        "message T {}",
        "message M { message T {} T inner = 1; .a.b.T absolute = 2; b.T partial = 3; map<string, T> map_of = 4; }",
      ),
    });
    const names = types.getMessage("a.b.M").fields.map((field) => field.message.typeName);
    expect(names).toEqual(["a.b.M.T", "a.b.T", "a.b.T", "a.b.M.T"]);
  });

  test("keeps what proto2 says of presence, packing, groups and defaults", () => {
    const { types } = compile({
      content: `syntax = "proto2";
        enum E { A = 3; B = 4; }
        message M {
          required int32 id = 1;
          repeated int32 loose = 2;
          repeated int32 tight = 3 [packed = true];
          optional group LineItem = 4 { optional int64 n = 1 [default = -0x10]; }
          optional uint64 big = 5 [deprecated = true, default = 18446744073709551615];
          optional bytes raw = 6 [default = "a\\\\\\377\\0"];
          optional double far = 7 [default = -inf];
          optional E e = 8 [default = B];
          extensions 100 to max;
        }
        extend M { optional int32 extra = 100; }`,
    });
    const { id, loose, tight, lineitem, big, raw, far, e } = types.getMessage("M").field;
    expect([id.presence, loose.packed, tight.packed, lineitem.delimitedEncoding]).toEqual([
      3,
      false,
      true,
      true,
    ]);
    expect([lineitem.message.field.n, big, raw, far, e].map((field) => field.getDefaultValue())).toEqual([
      -16n,
      2n ** 64n - 1n,
      new Uint8Array([97, 92, 255, 0]),
      Number.NEGATIVE_INFINITY,
      4,
    ]);
  });

  test("keeps the features of an edition", () => {
    const { types } = compile({
      content: `edition = "2023"; option features.field_presence = IMPLICIT;
        message M { int32 a = 1; int32 b = 2 [features.field_presence = EXPLICIT]; }`,
    });
    expect(types.getMessage("M").fields.map((field) => field.presence)).toEqual([2, 1]);
  });

  test("needs no copy of the well-known types or of Google's annotations", () => {
    const { types, faults } = compile({
      content: proto3(
        'import "google/api/annotations.proto"; import "google/protobuf/empty.proto";',
        'import "google/protobuf/api.proto"; import "google/protobuf/descriptor.proto";',
        "extend google.protobuf.FieldOptions { string note = 5000; }",
        "service S { rpc Get(google.protobuf.Empty) returns (google.protobuf.Api) {",
        '  option (google.api.http) = { get: "/v1/{name=a/*}" }; } }',
      ),
    });
    expect(faults).toEqual([]);
    expect(types.getService("S").methods[0].output.typeName).toBe("google.protobuf.Api");
  });

  test.each([
    [proto3("message M {", "  int32 a = 1", "}"), ":4: expected ';' but found '}'"],
    [proto3("message M {", "  int32 a = 1;", ""), ":3: unexpected end of text"],
    [proto3("/* open", "message M {}"), ":3: unclosed comment"],
    [proto3("message M {", "  int32 a = 1;", "  int32 b = 1;", "}"), ":4: duplicate id 1"],
    [proto3("message M {}", "message M {", "  int32 a = 1;", "}"), ":3: duplicate name 'M'"],
    [proto3("message M {", "  oneof o {", "    Nope a = 1;", "  }", "}"), ":4: unknown type 'Nope'"],
    [proto3("message M {", "  map<string, Nope> a = 1;", "}"), ":3: unknown type 'Nope'"],
    [proto3("package p;", "service S {", "  rpc A(Nope) returns (S.X);", "}"), ":4: unknown type 'Nope'"],
    [
      proto3("message M {}", "service S {", "  rpc A(string) returns (M);", "}"),
      ":4: 'string' is not a message",
    ],
    [proto3("message M {", "  int32 a = 0;", "}"), ":3: the number of 'a' must be from 1"],
    [proto3("message M {", "  int32 a_b = 1;", "  int32 aB = 2;", "}"), ":4: the names 'a_b' and 'aB'"],
    [proto3("", "enum E { A = 1; }"), ":3: the first value of the enum 'E' must be 0"],
    [
      proto3("", 'import "lost.proto";', "message M { Lost a = 1; }"),
      ":3: cannot find the import 'lost.proto'",
    ],
    ['\nsyntax = "proto4";', ":2: unknown syntax 'proto4'"],
    ["message M {\r\n  string a = 1;\r\n}", `:2: unexpected 'string' (without 'syntax = "proto3";'`],
    ["bm90IGEgc2V0", ":: this is neither .proto text nor a descriptor set"],
    ["", ":: this is neither"],
  ])("refuses %j at its line", (content, fault) => {
    const { types, faults } = compile({ content });
    expect(types).toBeUndefined();
    expect(faults[0]).toContain(fault);
  });

  test("gives types or a fault for any damaged text", () => {
    const random = seeded(7);
    const text = readFileSync(ECHO_PROTO, "utf8");
    const scraps = ["", "{", "}", ";", '"', "=", "[", "/*", ".", "message ", "0", "\n", "[default = 1]"];
    for (let round = 0; round < 200; round++) {
      const at = random.int(0, text.length);
      const content = text.slice(0, at) + random.pick(scraps) + text.slice(at + random.int(0, 12));
      const { types, faults } = compile({ content });
      expect(faults.length === 0, content).toBe(types !== undefined);
      for (const fault of faults) expect(fault, content).toMatch(/^:\d+: /);
    }
  });
});

describe("files", () => {
  const money = proto3("package shop;", "message Money { int64 cents = 1; }");

  test("finds imports from the root of their tree, and reads a shared one once", () => {
    const { types, faults } = compile(
      { file: "proto/shop/v1/order.proto" },
      {
        "proto/shop/v1/order.proto": proto3(
          'package shop.v1; import "shop/money.proto"; import "old.proto";',
          "message Order { Money total = 1; Old old = 2; }",
        ),
        "proto/shop/v1/old.proto": 'import "shop/money.proto"; message Old { optional shop.Money m = 1; }',
        "proto/shop/money.proto": money,
      },
    );
    expect(faults).toEqual([]);
    expect(types.getMessage("shop.v1.Order").fields.map((field) => field.message.file.edition)).toEqual([
      999, 998,
    ]);
  });

  test("lets inline text import from the config's folder", () => {
    const content = proto3('import "money.proto";', "message M { shop.Money m = 1; }");
    expect(compile({ content }, { "money.proto": money }).types.getMessage("shop.Money")).toBeDefined();
  });

  test.each([
    [proto3("", "message {"), "b.proto:3: illegal type name '{'"],
    [proto3('import "a.proto";'), "b.proto:2: 'a.proto' imports this file in turn"],
    [proto3("message A {} message B {}"), "a.proto:3: 'A' is already declared in another file"],
  ])("names the one file at fault", (imported, fault) => {
    const files = { "a.proto": proto3('import "b.proto";', "message A { B b = 1; }"), "b.proto": imported };
    expect(compile({ file: "a.proto" }, files).faults).toEqual([fault]);
  });
});

describe("descriptor sets", () => {
  const echo = [...protoTypes().files].at(-1).proto;
  const imports = ["any", "duration", "field_mask", "struct", "timestamp", "wrappers"];
  const set = descriptorSet([
    { ...echo, $typeName: undefined, dependency: imports.map((name) => `google/protobuf/${name}.proto`) },
  ]);
  const wrapped = `${set.toString("base64").replace(/.{76}/g, "$&\n")}\n`;

  test.each([
    ["Base64 content", { content: wrapped }],
    ["a binary file", { file: "echo.pb" }],
    ["a Base64 file", { file: "echo.b64" }],
  ])("reads %s, and adds the well-known types", (_, source) => {
    const { types } = compile(source, { "echo.pb": set, "echo.b64": wrapped });
    expect(types.getService("echo.Echo").methods).toHaveLength(5);
  });

  test("says how to include a missing import", () => {
    const content = descriptorSet([{ name: "a.proto", dependency: ["b.proto"] }]).toString("base64");
    expect(compile({ content }).faults).toEqual([
      expect.stringMatching(/lacks 'b.proto'.*--include_imports/),
    ]);
  });

  test("refuses one that is cut short", () => {
    expect(compile({ file: "cut.pb" }, { "cut.pb": set.subarray(0, 200) }).faults).toHaveLength(1);
  });
});
