// Bodies built to be costly, in workerd. Each would take minutes, or all memory, if its guard were missing.
import { deflateSync, gzipSync } from "node:zlib";
import { Miniflare } from "miniflare";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { SchemaSet } from "../../src/compiler/schema/schema-set.ts";
import { added, bundle, loader } from "../support/schemas.ts";

const LIMIT = 10 * 2 ** 20;
const branch = (rule) => ({ type: "object", properties: { next: { $ref: "#" }, n: rule } });
const SCHEMAS = {
  any: {},
  unique: { uniqueItems: true, items: { $ref: "#" } },
  strings: { properties: { list: { items: { type: "string" } } } },
  closed: { properties: { inner: { additionalProperties: false } } },
  oneOf: { oneOf: [branch({ minimum: 1 }), branch({ maximum: 0 })] },
  allOf: { allOf: [branch({ minimum: 1 }), branch({ maximum: 9 })] },
  unevaluated: { anyOf: [branch({ minimum: 1 }), branch({ maximum: 9 })], unevaluatedProperties: false },
  records: { items: { allOf: [{ properties: { n: { type: "integer" } } }], unevaluatedProperties: false } },
};

let worker: Miniflare;

beforeAll(async () => {
  const set = new SchemaSet(loader({}));
  const names = Object.entries(SCHEMAS).map(([name, schema]) => [name, added(set, schema).name]);
  const schemas = `data:text/javascript;base64,${Buffer.from(await bundle(set.emit())).toString("base64")}`;
  const contents = await bundle(`
    import * as validators from "${schemas}";
    import { decompress } from "./src/validation/content-encoding.ts";
    import { parseJson } from "./src/validation/json.ts";
    const names = new Map(${JSON.stringify(names)});
    export default { async fetch(request) {
      const sent = new Uint8Array(await request.arrayBuffer());
      const bytes = await decompress(sent, request.headers.get("x-encoding"), ${LIMIT});
      if (typeof bytes === "string") return Response.json(bytes);
      const parsed = parseJson(bytes);
      if (parsed.error) return Response.json(parsed.error);
      const faults = validators[names.get(request.headers.get("x-schema"))].check(parsed.value, bytes.length);
      return Response.json(faults.map((fault) => fault.pointer + " " + fault.keyword));
    } };`);
  const manifest = { mainModule: "index.js", modules: { "index.js": { type: "esm", contents } } };
  worker = new Miniflare({
    cf: false,
    port: 0,
    workers: [{ config: { name: "w", compatibilityDate: "2026-12-01", manifest } }],
  });
  await worker.ready;
});
afterAll(() => worker.dispose());

async function send(schema, body, encoding = "identity") {
  const headers = { "x-schema": schema, "x-encoding": encoding };
  return (await worker.dispatchFetch("http://localhost/", { method: "POST", headers, body })).json();
}
const check = (schema, value) => send(schema, JSON.stringify(value));
const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const chain = (depth, last) => (depth === 0 ? last : { next: chain(depth - 1, last), n: 1 });

test("30,000 objects under uniqueItems", async () => {
  const objects = times(30_000, (n) => ({ id: n, tag: "a" }));
  expect(await check("unique", objects)).toEqual([]);
  expect(await check("unique", [...objects, { tag: "a", id: 29_999 }])).toEqual([" uniqueItems"]);
});

test("uniqueItems at each of 120 levels", async () => {
  const nest = (depth, last) => (depth === 0 ? last : [...times(9, (n) => n), nest(depth - 1, last)]);
  const numbers = times(200_000, (n) => n);
  expect(await check("unique", nest(120, numbers))).toEqual([]);
  expect(await check("unique", nest(120, [...numbers, 0]))).toEqual([`${"/9".repeat(120)} uniqueItems`]);
});

test.each([40, 127])("recursive schemas, %i deep", async (depth) => {
  for (const schema of ["oneOf", "allOf", "unevaluated"])
    expect(await check(schema, chain(depth, { n: 1 }))).toEqual([]);
  expect(await check("oneOf", chain(depth, { n: 0.5 }))).toEqual([" oneOf"]);
  expect(await check("allOf", chain(depth, { n: 0 }))).toEqual([`${"/next".repeat(depth)}/n minimum`]);
  expect(await check("unevaluated", chain(depth, { extra: 1 }))).toEqual([" anyOf"]);
});

test("500,000 faults", async () => {
  expect(await check("strings", { list: times(500_000, (n) => ({ n })) })).toEqual(["/list/0 type"]);
});

test("70,000 extra keys", async () => {
  const faults = await check("closed", { inner: Object.fromEntries(times(70_000, (n) => [`k${n}`, 1])) });
  expect(faults).toEqual(times(50, (n) => `/inner/k${n} additionalProperties`));
});

test("100,000 objects under unevaluatedProperties", async () => {
  const records = times(100_000, (n) => ({ n }));
  expect(await check("records", records)).toEqual([]);
  expect(await check("records", [...records, { x: 1 }])).toEqual(["/100000/x unevaluatedProperties"]);
});

describe("compressed bodies", () => {
  const text = JSON.stringify(times(30_000, (n) => n * n));

  test("are unpacked up to the limit", async () => {
    expect(await send("unique", gzipSync(text), "GZIP")).toEqual([]);
    expect(await send("unique", deflateSync(text), "identity, deflate")).toEqual([]);
    expect(await send("any", gzipSync("1".padEnd(LIMIT)), "gzip")).toEqual([]);
    expect(await send("any", gzipSync("1".padEnd(LIMIT + 1)), "gzip")).toBe("too_large");
  });

  test("are not unpacked past it: the break at the end of this one is never met", async () => {
    expect(await send("any", gzipSync(Buffer.alloc(4 * LIMIT)).subarray(0, -9), "gzip")).toBe("too_large");
  });

  test("are refused when cut short, followed by more, or in another coding", async () => {
    const packed = gzipSync(text);
    for (const body of [
      text,
      packed.subarray(0, -4),
      Buffer.concat([packed, Buffer.from("\0more")]),
      Buffer.alloc(0),
    ]) {
      expect(await send("any", body, "gzip")).toBe("broken");
    }
    for (const coding of ["br", "gzip, gzip"]) expect(await send("any", packed, coding)).toBe("unsupported");
  });
});
