import { expect, test } from "vitest";
import { prune } from "../../../src/compiler/protos/prune.ts";
import { loadTypes } from "../../../src/plugins/grpc-transcode/codec/types.ts";
import { protoTypes } from "../../support/grpc/servers.ts";

const pruned = (types, name) => loadTypes(prune(types, [types.getMessage(name)]));
const names = (types) => [...types].map((type) => type.typeName).sort();
const echo = protoTypes();

test("keeps only what the roots reach", () => {
  expect(names(pruned(echo, "echo.Greeting"))).toEqual(["echo.Greeting"]);
  expect(names(pruned(echo, "echo.Everything"))).toEqual([
    "echo.Colour",
    "echo.Everything",
    "echo.Everything.Item",
  ]);
});

test("keeps the message around a nested type, without its fields", () => {
  const types = pruned(echo, "echo.Everything.Item");
  expect(names(types)).toEqual(["echo.Everything", "echo.Everything.Item"]);
  expect(types.getMessage("echo.Everything").fields).toEqual([]);
});

test("keeps every message for an Any, but no service", () => {
  const types = pruned(echo, "echo.Known");
  expect(types.getMessage("echo.Reason")).toBeDefined();
  expect(types.getService("echo.Echo")).toBeUndefined();
});

test.each([
  `syntax = "proto3"; message M { repeated int32 a = 1; repeated int32 b = 2 [packed = false]; int32 c = 3;
     optional int32 d = 4; oneof o { int32 e = 5; } map<int32, M> f = 6; }`,
  `syntax = "proto2"; message M { repeated int32 a = 1; repeated int32 b = 2 [packed = true];
     required int32 c = 3; optional int32 d = 4 [default = 7]; optional group G = 5 {} }`,
  `edition = "2023"; option features.field_presence = IMPLICIT;
     message M { int32 a = 1; M b = 2 [features.message_encoding = DELIMITED]; }`,
])("changes nothing that bears on the wire: %s", (content) => {
  const wire = (types) =>
    types
      .getMessage("M")
      .fields.map((field) => [
        ...[field.name, field.number, field.fieldKind, field.presence, field.packed, field.delimitedEncoding],
        ...[field.oneof?.name, field.getDefaultValue?.()],
      ]);
  const types = protoTypes({ content });
  expect(wire(pruned(types, "M"))).toEqual(wire(types));
});
