import { expect, test } from "vitest";
import { call, imported } from "../../../src/compiler/emit/code.ts";
import { Serializer } from "../../../src/compiler/emit/serialize.ts";

async function roundTrip(value) {
  const serializer = new Serializer();
  const expression = serializer.expression(value);
  const source = `${serializer.imports}export default ${expression}`;
  return (await import(`data:text/javascript;base64,${Buffer.from(source).toString("base64")}`)).default;
}

test("text stays text", async () => {
  const value = { '"};throw 1//': ["`${1}`", "\u2028\n\\", "\ud800"], long: ["x".repeat(20_000)] };
  expect(await roundTrip(value)).toEqual(value);
});

test("a __proto__ key stays a key, beside data and beside code", async () => {
  for (const inner of [1, /a/]) {
    const [result] = await roundTrip([Object.fromEntries([["__proto__", inner]])]);
    expect(Object.entries(result)).toEqual([["__proto__", inner]]);
  }
});

test("stand-ins become imports and calls", async () => {
  const joined = call(imported("node:path/posix", "join"), "a", "b");
  expect(await roundTrip({ joined, pattern: /a\/b/gi })).toEqual({ joined: "a/b", pattern: /a\/b/gi });
});

test("what cannot be written is refused by name", () => {
  expect(() => new Serializer().expression({ run() {} })).toThrow("a function cannot");
  expect(() => new Serializer().expression([new Set()])).toThrow("a Set cannot");
});
