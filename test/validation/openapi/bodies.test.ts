import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, mounting, ref, taking } from "../../support/openapi.ts";

const int = { type: "integer" };
const text = { type: "string" };
const needing = (...required) => ({ type: "object", required });
const pets = (discriminator, keyword = "oneOf") => ({
  [keyword]: [ref("Cat"), ref("Dog")],
  discriminator: { propertyName: "kind", ...discriminator },
});
const tagged = (tag, n) => ({ properties: { kind: { enum: [tag] }, n } });

const schemas = {
  Word: { ...text, minLength: 2 },
  Id: { ...int, readOnly: true },
  Stored: { properties: { id: ref("Id"), secret: { ...text, writeOnly: true } } },
  Cat: { properties: { lives: int } },
  Dog: { properties: { bark: text } },
  Shape: { ...needing("kind"), oneOf: [ref("Ring"), ref("Box")], discriminator: { propertyName: "kind" } },
  Local: { ...needing("folder"), properties: { kind: { enum: ["shell", "script"] } } },
  Remote: { ...needing("host"), properties: { kind: { enum: ["shell", "script"] } } },
  Cron: { properties: { kind: { enum: ["daily", "weekly"] }, hour: int } },
  Fields: { id: ref("Id"), n: int },
  Whole: { type: "object", properties: { n: int } },
  Ring: { allOf: [ref("Shape"), needing("radius")] },
  Box: { allOf: [ref("Shape"), needing("side")] },
};

// Each row: the version, a schema, what passes, and what fails.
const ROWS = [
  ["3.0", { ...ref("Word"), nullable: true, maxLength: 2 }, [null, "abc"], ["a"]],
  ["3.0", { nullable: true, oneOf: [int, text] }, [null, 1], [true]],
  ["3.0", { nullable: true, enum: ["a"] }, [null], ["b"]],
  ["3.0", { ...text, nullable: false }, [], [null]],
  ["3.0", { maximum: 2, exclusiveMaximum: true, minimum: 1, exclusiveMinimum: false }, [1], [2]],
  [
    "3.0",
    { properties: { nullable: int, id: int }, example: { $ref: "#/gone" } },
    [{ nullable: 1 }],
    [{ id: "" }],
  ],
  ["3.1", { ...ref("Word"), maxLength: 2 }, ["ab"], ["abc", "a"]],
  ["3.1", { ...text, nullable: true }, [], [null]],
  ["3.1", { ...ref("Cat"), unevaluatedProperties: false }, [{ lives: 1 }], [{ bark: "" }]],
  ["3.1", { $id: "urn:a", $ref: "#n", $defs: { n: { $anchor: "n", ...int } } }, [1], [""]],
  ["3.1", false, [], [1]],
  [
    "3.0",
    { allOf: [needing("id", "secret"), ref("Stored")] },
    [{ secret: "" }, { id: 1, secret: "" }],
    [{ id: 1 }, { id: "", secret: "" }],
  ],
  [
    "3.0",
    { ...needing("id"), allOf: [ref("Stored")], properties: { inner: needing("id") } },
    [{}],
    [{ inner: {} }],
  ],
  [
    "3.0",
    {
      ...needing("a", "b"),
      properties: { a: { ...ref("Word"), readOnly: true }, b: { allOf: [ref("Id")] } },
    },
    [{}],
    [],
  ],
  ["3.0", { allOf: [ref("Stored")], not: needing("id") }, [{}], [{ id: 1 }]],
  [
    "3.0",
    { allOf: [ref("Stored")], oneOf: [needing("id"), needing("name")] },
    [{ name: 1 }, { id: 1 }],
    [{}],
  ],
  [
    "3.0",
    pets(),
    [{ kind: "Cat", bark: 1 }],
    [{ kind: "Dog", bark: 1 }, { kind: "cat" }, { kind: "constructor" }, {}, "Cat"],
  ],
  [
    "3.0",
    pets({ mapping: { c: "Cat", 7: ref("Cat").$ref } }, "anyOf"),
    [{ kind: "c" }, { kind: 7 }, { kind: "Dog" }],
    [{ kind: "c", lives: "" }],
  ],
  ["3.0", { ...pets(), nullable: true }, [null], [{}]],
  [
    "3.0",
    { oneOf: [tagged("a", int), tagged("b", text)], discriminator: { propertyName: "kind" } },
    [{ kind: "a", n: 1 }],
    [{ kind: "b", n: 1 }, { n: 1 }],
  ],
  ["3.0", ref("Shape"), [{ kind: "Ring", radius: 1, side: 1 }], [{ kind: "Box", radius: 1 }]],
  ["3.0", ref("Ring"), [{ kind: "Ring", radius: 1 }], [{ radius: 1 }]],
  [
    "3.0",
    { type: "object", discriminator: { propertyName: "kind", mapping: { c: "Gone" } } },
    [{}, { kind: "x" }],
    [],
  ],
  ...[{}, { mapping: { shell: "Remote", script: "Remote" } }].map((rest) => [
    "3.0",
    { oneOf: [ref("Local"), ref("Remote")], discriminator: { propertyName: "kind", ...rest } },
    [
      { kind: "shell", folder: "" },
      { kind: "shell", host: "" },
    ],
    [{ kind: "shell" }, { kind: "shell", folder: "", host: "" }, { kind: "Local", folder: "" }],
  ]),
  [
    "3.0",
    { oneOf: [tagged("a", int), tagged("a", text)], discriminator: { propertyName: "kind" } },
    [
      { kind: "a", n: 1 },
      { kind: "a", n: "" },
    ],
    [{ kind: "a", n: true }],
  ],
  [
    "3.0",
    { oneOf: [ref("Cat"), ref("Cron")], discriminator: { propertyName: "kind" } },
    [{ kind: "weekly" }, { kind: "Cat" }],
    [{ kind: "daily", hour: "" }, { kind: "Cron" }],
  ],
  [
    "3.0",
    { ...needing("id"), properties: { ...ref("Fields"), own: text } },
    [{ n: 1, own: "" }],
    [{ n: "" }, { own: 1 }],
  ],
  ["3.1", { properties: ref("Whole") }, [{ n: 1, type: 1 }], [{ n: "" }]],
  ["3.0", { enum: ref("Cron/properties/kind/enum") }, ["daily"], ["a"]],
  ["3.1", { properties: { $ref: int } }, [{ $ref: 1 }], [{ $ref: "" }]],
  ["3.2", pets({ defaultMapping: "Dog" }), [{ kind: "Cat", bark: 1 }, {}], [{ bark: 1 }]],
].map(([version, schema, good, bad], index) => ({
  version,
  schema,
  good,
  bad,
  index,
  title: JSON.stringify(schema),
}));

const form = {
  schema: {
    type: "object",
    additionalProperties: false,
    properties: {
      n: int,
      flag: { type: "boolean" },
      list: { type: "array", items: int },
      piped: { type: "array", items: int },
      "odd[]": { type: "array", items: int },
      cat: { allOf: [ref("Cat")], type: "object" },
      cats: { type: "array", items: ref("Cat") },
      spread: { type: "object", properties: { inner: int } },
      photo: { ...text, format: "binary" },
      photos: { type: "array", maxItems: 2, items: { ...text, format: "binary" } },
    },
  },
  encoding: { piped: { style: "pipeDelimited" }, spread: { style: "form", explode: true } },
};
const FORM = "application/x-www-form-urlencoded";
const posting = (content, required = false) => ({ post: { requestBody: { required, content } } });
const others = {
  "/ranges": posting({
    "*/*": { schema: needing("any") },
    "application/*": { schema: needing("family") },
    "application/*+json": { schema: needing("suffix") },
    "Application/Exact+JSON; v=1": { schema: needing("exact") },
    "application/exact+json; v=2": { schema: needing("second") },
  }),
  "/file/{name}": posting(
    { "application/octet-stream": {}, "application/json": { schema: { ...text, format: "binary" } } },
    true,
  ),
  "/any-json": posting({ "application/json": {} }),
  "/nothing": { post: {} },
  "/form": posting({ [FORM]: form, "multipart/form-data": form }),
};

const documents = Object.fromEntries(
  ["3.0", "3.1", "3.2"].map((version) => {
    const rows = ROWS.filter((row) => row.version === version).map(({ index, schema }) => [
      `/${index}`,
      { post: taking(schema) },
    ]);
    const paths = { ...Object.fromEntries(rows), ...(version === "3.0" && others) };
    return [`${version}.yaml`, document(paths, { openapi: `${version}.0`, components: { schemas } })];
  }),
);
const upstream = await useUpstream();
const gateway = await useGateway(...mounting(upstream, documents, { config: { max_body_bytes: 2_000_000 } }));
const post = (path, type, body, headers = {}) =>
  gateway.send(path, {
    method: "POST",
    body,
    headers: { ...(type && { "content-type": type }), ...headers },
  });
const CHUNKED = { "transfer-encoding": "chunked" };

test.each(ROWS)("$version $title", async ({ index, good, bad }) => {
  for (const json of good) expect((await gateway.send(`/${index}`, { json })).text).toBe('{"ok":true}');
  for (const json of bad)
    expect((await gateway.send(`/${index}`, { json })).status, JSON.stringify(json)).toBe(400);
});

describe("media types", () => {
  test.each([
    ["application/exact+json;v=9", "exact"],
    ["application/exact+json", "second"],
    ["application/other+json", "suffix"],
    ['APPLICATION/JSON ; note="a,b"', "family"],
    ["text/json", "any"],
  ])("%s takes the schema that needs `%s`", async (type, key) => {
    expect((await post("/ranges", type, `{"${key}":1}`)).status).toBe(200);
    expect((await post("/ranges", type, "{}")).status).toBe(400);
  });

  test.each([[["text/plain", "application/json"]], ["text/plain; a=b, application/json"], ["json"]])(
    "%j is no type at all",
    async (type) => {
      expect((await post("/ranges", type, "{}")).status).toBe(415);
    },
  );

  test("other bodies pass unread, whatever their size or coding", async () => {
    const body = Buffer.alloc(3_000_000, 255);
    for (const [type, headers] of [
      [undefined, {}],
      ["application/json", { ...CHUNKED, "content-encoding": "br" }],
    ]) {
      expect((await post("/file/a", type, body, headers)).status).toBe(200);
      expect(upstream.last.bytes.equals(body)).toBe(true);
    }
  });

  test("JSON without a schema must still parse", async () => {
    expect((await post("/any-json", "application/json", "1")).status).toBe(200);
    expect((await post("/any-json", "application/json", "{")).json.error).toMatch(/^Invalid JSON: /);
  });

  test("size is judged before the type", async () => {
    expect((await post("/nothing", "text/csv", "a")).json.error).toBe(
      "Unsupported media type: the operation takes no body",
    );
    expect((await post("/nothing", "text/csv", Buffer.alloc(2_000_001))).status).toBe(413);
  });

  test.each([{}, CHUNKED])(
    "an empty body passes unless required, whatever its type (%j)",
    async (headers) => {
      for (const path of ["/nothing", "/any-json"]) {
        expect((await post(path, "text/csv", "", headers)).status).toBe(200);
        expect(upstream.last.headers["x-schema-validated"]).toBe("openapi");
      }
      expect((await post("/file/a", undefined, "", headers)).json.error).toBe(
        "OpenAPI request body required for POST /file/{name}",
      );
    },
  );
});

describe("forms", () => {
  test.each([
    "n=1&flag=true&list=1",
    "list=1&list=2&piped=1|2&odd[]=1",
    "list[]=1&list[]=2",
    'cat={"lives":9}&cats={"lives":1}&cats={}',
    'cats=[{"lives":1}]',
    "cat[lives]=9&cats[99999999][lives]=1&inner=1",
  ])("%s passes as it was sent", async (body) => {
    expect((await post("/form", `${FORM}; charset=utf-8`, body)).text).toBe('{"ok":true}');
    expect(upstream.last.text).toBe(body);
  });

  test.each([
    ["n=", "/n"],
    ["n=x&n=1", "/n"],
    ["list=1&list=x", "/list/1"],
    ["piped=1|x", "/piped/1"],
    ['cat={"lives":"9"}', "/cat/lives"],
    ["cat={", "/cat"],
    ["inner=x", "/spread/inner"],
    ["__proto__[a]=1", "/__proto__[a]"],
  ])("%s fails at %s", async (body, pointer) => {
    expect((await post("/form", FORM, body)).json.errors).toMatchObject([{ in: "body", pointer }]);
  });

  test.each([
    [() => "cat=1&cat[lives]=1", "both as a value and with members"],
    [() => `cat${"[a]".repeat(17)}=1`, "deeper than 16"],
    [() => "list=1&".repeat(50_001), "more than 50000 values"],
    [() => `cat={"a":"${"a".repeat(1_000_000)}"}`, "characters of JSON"],
    [() => "n=%ff", "not UTF-8"],
  ])("one past a limit says which (%#)", async (body, reason) => {
    const { status, json } = await post("/form", FORM, body());
    expect([status, json.error]).toEqual([400, expect.stringContaining(reason)]);
  });

  test("50,000 values pass, and compressed ones are read", async () => {
    const headers = { "content-encoding": "gzip" };
    expect((await post("/form", FORM, gzipSync("list=1&".repeat(50_000)), headers)).status).toBe(200);
    expect((await post("/form", FORM, gzipSync("list=x"), headers)).status).toBe(400);
  });

  test("multipart fields are coerced, files are strings, and a JSON part may be a file", async () => {
    const send = async (...fields) => {
      const data = new FormData();
      for (const [name, value] of fields) data.append(name, value);
      const encoded = new Response(data);
      const { json } = await post("/form", encoded.headers.get("content-type"), await encoded.bytes());
      return json.errors?.map((fault) => fault.pointer) ?? [];
    };
    const file = new File([Uint8Array.of(255, 0)], "a.png");
    const json = (value) => new Blob([JSON.stringify(value)], { type: "application/json" });
    expect(
      await send(
        ["n", "1"],
        ["photo", json({})],
        ["photos", file],
        ["cat", json({ lives: 1 })],
        ["list", json([1])],
      ),
    ).toEqual([]);
    expect(await send(["cat", json({ lives: "" })], ["n", new File(["1"], "n")])).toEqual([
      "/n",
      "/cat/lives",
    ]);
    expect(await send(["photos", file], ["photos", file], ["photos", file])).toEqual(["/photos"]);
  });
});
