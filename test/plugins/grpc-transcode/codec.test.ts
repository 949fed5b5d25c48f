import { loadSync } from "@grpc/proto-loader";
import { describe, expect, test } from "vitest";
import { prune } from "../../../src/compiler/protos/prune.ts";
import { JsonDecoder } from "../../../src/plugins/grpc-transcode/codec/decode.ts";
import { encodeFields, encodeJson } from "../../../src/plugins/grpc-transcode/codec/encode.ts";
import { EncodeFault } from "../../../src/plugins/grpc-transcode/codec/encode-fault.ts";
import { fieldsFromPairs } from "../../../src/plugins/grpc-transcode/codec/pairs.ts";
import { loadTypes } from "../../../src/plugins/grpc-transcode/codec/types.ts";
import { parseUrlEncoded } from "../../../src/validation/form.ts";
import { ECHO_PROTO, protoTypes } from "../../support/grpc/servers.ts";
import { seeded } from "../../support/random.ts";

function codec(name, source) {
  const all = protoTypes(source);
  const types = loadTypes(prune(all, [all.getMessage(name)]));
  const type = types.getMessage(name);
  const json = (text) => encodeJson(type, types, JSON.parse(text), Buffer.from(text));
  const show = (bytes, style) =>
    new JsonDecoder(types, { enums: "name", int64: "number", defaults: "none", ...style }).decode(
      type,
      bytes,
    );
  const query = (text) =>
    show(encodeFields(type, types, fieldsFromPairs(type, parseUrlEncoded(Buffer.from(text)).fields)));
  return { json, show, query, mirror: (text, style) => show(json(text), style) };
}

const everything = codec("echo.Everything");
const known = codec("echo.Known");
const proto2 = codec("M", {
  content: `syntax = "proto2"; enum E { A = 3; B = 4; }
    message M { required int32 id = 1; optional string s = 2 [default = "x"]; optional E e = 3; repeated int32 r = 4;
      optional group G = 5 { map<sfixed64, double> m = 1; repeated float f = 2 [packed = true]; } }`,
});

describe("requests", () => {
  test.each([
    ['{"an_int64":9007199254740993}', '{"an_int64":9007199254740993}'],
    ['{"an_int64":"-9223372036854775808"}', '{"an_int64":-9223372036854775808}'],
    ['{"a_uint64":"#18446744073709551615"}', '{"a_uint64":18446744073709551615}'],
    ['{"an_int64":"#-0x20000000000001"}', '{"an_int64":-9007199254740993}'],
    ['{"an_int64":1.234567890123456789e18}', '{"an_int64":1234567890123456789}'],
    ['{"items":[{},{"unit_price":9007199254740993}]}', '{"items":[{},{"unit_price":9007199254740993}]}'],
    ['{"a_double":12345678901234567890}', '{"a_double":12345678901234567000}'],
    ['{"a_double":"-Infinity","a_float":0.1}', '{"a_double":"-Infinity","a_float":0.1}'],
    ['{"an_int32":"7","a_bool":"true","colour":2}', '{"an_int32":7,"a_bool":true,"colour":"GREEN"}'],
    ['{"colour":9}', '{"colour":9}'],
    ['{"some_bytes":"-_8"}', '{"some_bytes":"+/8="}'],
    ['{"maybe":0,"phone":0,"email":null,"items":null}', '{"maybe":0,"phone":0}'],
    ['{"unknown":1,"AString":"other","__proto__":{"a_bool":true}}', "{}"],
    ['{"items":[{"unitPrice":9007199254740993}]}', '{"items":[{"unit_price":9007199254740993}]}'],
    ['{"labels":{"__proto__":"a","":"\\"\\n"}}', '{"labels":{"__proto__":"a","":"\\"\\n"}}'],
    ['{"colours_by_flag":{"false":"RED"}}', '{"colours_by_flag":{"false":"RED"}}'],
  ])("reads %s", (sent, seen) => expect(everything.mirror(sent)).toBe(seen));

  test.each([
    ["[]", "The request must be an object"],
    ['{"an_int32":2147483648}', "Field 'an_int32' must be an integer from -2147483648 to 2147483647"],
    ['{"an_int32":1,"anInt32":2}', "Field 'an_int32' is also given as 'anInt32'"],
    ['{"an_int32":1.5}', "'an_int32'"],
    ['{"an_int32":""}', "'an_int32'"],
    ['{"a_uint32":-1}', "'a_uint32'"],
    ['{"an_int64":9223372036854775808}', "'an_int64'"],
    ['{"an_int64":9007199254740993.5}', "'an_int64'"],
    ['{"an_int64":1e999}', "'an_int64'"],
    ['{"a_uint64":"18446744073709551616"}', "'a_uint64'"],
    ['{"a_float":1e39}', "'a_float'"],
    ['{"a_double":"0x10"}', "'a_double'"],
    ['{"a_bool":"yes"}', "'a_bool' must be true or false"],
    ['{"a_string":5}', "'a_string'"],
    ['{"a_string":"\\ud800"}', "'a_string'"],
    ['{"some_bytes":"a b="}', "'some_bytes' must be a Base64 string"],
    ['{"colour":"BLUE"}', "'colour' must be a value of echo.Colour"],
    ['{"words":"one"}', "'words' must be an array"],
    ['{"words":["one",null]}', "'words[1]'"],
    ['{"items":[{},{"part":{"unit_price":"x"}}]}', "'items[1].part.unit_price'"],
    ['{"items_by_id":{"x":{}}}', "'items_by_id' must have keys"],
    ['{"items_by_id":{"1":{},"01":{}}}', "'items_by_id' has one key in two spellings"],
    ['{"email":"a","phone":1}', "'phone' cannot be given with 'email'"],
    [`{"item":${'{"part":'.repeat(100)}{}${"}".repeat(101)}`, "nested more than 100 deep"],
  ])("refuses %s", (sent, message) => {
    expect(() => everything.json(sent)).toThrow(EncodeFault);
    expect(() => everything.json(sent)).toThrow(message);
  });

  test("holds to proto2's required fields and closed enums", () => {
    expect(() => proto2.json("{}")).toThrow("Field 'id' is required");
    expect(() => proto2.json('{"id":1,"e":5}')).toThrow("'e'");
  });

  test("writes proto2's groups, and lists that are packed or not", () => {
    const text = '{"id":1,"r":[1,2],"g":{"m":{"-9223372036854775808":0.5},"f":[1.5,2]}}';
    expect(proto2.mirror(text)).toBe(text);
    expect([...proto2.json('{"id":1,"r":[1,2],"g":{"f":[0]}}')]).toEqual([
      8, 1, 32, 1, 32, 2, 43, 18, 4, 0, 0, 0, 0, 44,
    ]);
  });

  test("gives text the type of its field", () => {
    const query = "a_double=1.5e3&a_bool=1&a_string=007&colour=RED&numbers=1&numbers=%232&words=a&other=x";
    expect(everything.query(`${query}&item.part.sku=b&labels.a.b=c&item.nope=1&a_bool.x=1`)).toBe(
      '{"a_double":1500,"a_bool":true,"a_string":"007","colour":"RED","item":{"part":{"sku":"b"}},' +
        '"numbers":[1,2],"words":["a"],"labels":{"a.b":"c"}}',
    );
    expect(known.query("wait=1.5s&flag=false")).toBe('{"wait":"1.500s","flag":false}');
  });

  test.each([
    ["a_string=a&a_string=b", "'a_string' is given more than once"],
    ["item=a&item.sku=b", "'item' is given more than once"],
    ["item.sku=b&item=a", "'item' is given more than once"],
    ["item=a", "'item' must be an object"],
    [`item${".part".repeat(5000)}=1`, "nested more than 100 deep"],
  ])("refuses a query, case %#", (query, message) => expect(() => everything.query(query)).toThrow(message));
});

describe("responses", () => {
  const longs = '{"numbers":[-2147483649,-2147483648,4294967295,4294967296,2251799813685260]}';
  test.each([
    ["string", '["#-2147483649",-2147483648,4294967295,"#4294967296","#2251799813685260"]'],
    ["hexstring", '["#-0x80000001",-2147483648,4294967295,"#0x100000000","#0x800000000000C"]'],
  ])("writes a value past 32 bits as a %s, which can be sent back", (int64, expected) => {
    expect(everything.mirror(longs, { int64 })).toBe(`{"numbers":${expected}}`);
    expect(everything.mirror(`{"numbers":${expected}}`)).toBe(longs);
  });

  test("writes enums as numbers", () => {
    expect(everything.mirror('{"colours":["RED"]}', { enums: "value" })).toBe('{"colours":[1]}');
  });

  test.each(["auto", "all"])(
    "writes proto3's zero values under %s, where a field has no presence",
    (defaults) => {
      const shown = JSON.parse(everything.mirror("{}", { defaults }));
      expect(shown).toMatchObject({
        an_int64: 0,
        a_bool: false,
        some_bytes: "",
        colour: "COLOUR_UNSPECIFIED",
      });
      expect([shown.items, shown.labels]).toEqual([[], {}]);
      expect(["item", "maybe", "email"].filter((name) => name in shown)).toEqual([]);
    },
  );

  test("writes proto2's defaults only when asked for all", () => {
    expect(proto2.mirror('{"id":0}', { defaults: "auto" })).toBe('{"id":0}');
    expect(proto2.mirror('{"id":0}', { defaults: "all" })).toBe('{"id":0,"s":"x","e":"A","r":[]}');
  });
});

describe("well-known types", () => {
  test.each([
    '{"time":"2026-01-02T03:04:05.678Z","wait":"-1.500s","mask":"a.userName,b"}',
    '{"struct":{"a":[1,null,{"b":"c"}]},"value":null}',
    '{"count":"9007199254740993","ratio":0.1,"flag":false}',
    '{"any":{"@type":"type.googleapis.com/echo.Reason","text":"a","position":9007199254740993}}',
    '{"any":{"@type":"type.googleapis.com/google.protobuf.Duration","value":"1s"}}',
    '{"any":{}}',
  ])("mirrors %s", (text) => expect(known.mirror(text)).toBe(text));

  test.each([
    ['{"time":"yesterday"}', "'time' must be a google.protobuf.Timestamp"],
    ['{"any":{"@type":"x/Nope"}}', "'any' must have an '@type'"],
    ['{"any":{"@type":"x/echo.Reason","text":1}}', "'any.text'"],
  ])("refuses %s", (text, message) => expect(() => known.json(text)).toThrow(message));

  test("shows an Any of an unknown type as Base64", () => {
    const bytes = new Uint8Array([0x4a, 6, 0x0a, 1, 0x78, 0x12, 1, 0xff]);
    expect(known.show(bytes)).toBe('{"any":{"@type":"x","value":"/w=="}}');
  });
});

describe("against protobufjs, on random messages", () => {
  const peer = loadSync(ECHO_PROTO, { keepCase: true, longs: String, enums: String, bytes: String })[
    "echo.Echo"
  ].Mirror;
  const random = seeded(11);
  const unsigned = (bits) =>
    ((BigInt(random.int(1, 2 ** 32 - 1)) << 32n) | BigInt(random.int(0, 2 ** 32 - 1)) | (1n << 63n)) >>
    BigInt(64 - random.int(1, bits));
  const signed = (bits) => unsigned(bits - 1) * random.pick([1n, -1n]);
  const text = () =>
    String.fromCodePoint(...random.list(1, 50, () => random.pick([0, 34, 92, 97, 233, 0xfeff, 0x1f600])));
  const item = () => ({
    sku: text(),
    unit_price: String(signed(64)),
    ...(random.chance(0.3) && { part: item() }),
  });
  const message = () => ({
    a_double: (random.fraction() + 0.1) * 10 ** random.int(-300, 14),
    an_int32: Number(signed(32)),
    an_int64: String(signed(64)),
    a_uint32: Number(unsigned(32)),
    a_uint64: String(unsigned(64)),
    a_sint32: Number(signed(32)),
    a_sint64: String(signed(64)),
    a_fixed64: String(unsigned(64)),
    an_sfixed64: String(signed(64)),
    some_bytes: Buffer.from(text()).toString("base64"),
    items: random.list(1, 3, item),
    colours: random.list(1, 3, () => random.pick(["RED", "GREEN"])),
    labels: { [text()]: text() },
    ...random.pick([{ email: text() }, { parcel: item() }]),
  });
  const bare = (value) => JSON.stringify(value).replace(/"(-?\d+)"/g, "$1");

  test("each reads what the other writes", () => {
    for (let round = 0; round < 300; round++) {
      const value = message();
      expect(peer.requestDeserialize(Buffer.from(everything.json(bare(value))))).toEqual(value);
      expect(everything.show(peer.responseSerialize(value))).toBe(bare(value));
    }
  });

  test("damaged bytes give JSON or an error", () => {
    let refused = 0;
    for (let round = 0; round < 1000; round++) {
      const bytes = peer.responseSerialize(message());
      bytes[random.int(0, bytes.length - 1)] = random.int(0, 255);
      let shown = "{}";
      try {
        shown = everything.show(bytes);
      } catch {
        refused++;
      }
      expect(JSON.parse(shown)).toBeTypeOf("object");
    }
    expect(refused).toBeGreaterThan(0);
  });
});
