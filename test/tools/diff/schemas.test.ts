import { expect, test } from "vitest";
import { document, ref, taking } from "../../support/openapi.ts";
import { linesOf, one } from "./support.ts";

const object = (properties, rest) => ({ type: "object", properties, ...rest });
const [TEXT, WHOLE] = [{ type: "string" }, { type: "integer" }];
const tree = (value) => object({ value, children: { items: { $ref: "#" } } });

test.for([
  [object({}), object({ x: TEXT }, { required: ["x"] }), ["breaking gains the required field /x"]],
  [
    object({ x: TEXT }),
    object({ x: TEXT, "a/b": TEXT }, { required: ["x"] }),
    ["breaking now requires the field /x", "other gains the optional field /a~1b"],
  ],
  [object({}), object({}, { additionalProperties: false }), ["breaking now refuses unknown fields"]],
  [
    { items: object({ n: { minimum: 0 } }) },
    { items: object({ n: { minimum: 1 } }) },
    ["breaking: /*/n changes its minimum: 0 → 1"],
  ],
  [WHOLE, { type: "number" }, ["other changes its type: integer → number"]],
  [{ enum: [1, 2] }, { enum: [3, 1] }, ["breaking no longer allows 2", "other now allows 3"]],
  [{ oneOf: [TEXT, WHOLE] }, { oneOf: [WHOLE] }, ["breaking loses 1 of its oneOf alternatives"]],
  [{ not: { maximum: 1 } }, { not: { maximum: 2 } }, ["breaking changes its maximum: 1 → 2 (under not)"]],
  [tree(TEXT), tree(WHOLE), ["breaking: /value changes its type: string → integer"]],
  [{ oneOf: [TEXT, WHOLE], title: "a" }, { oneOf: [WHOLE, TEXT], title: "b" }, []],
  [
    object({ x: TEXT }, { required: ["x"] }),
    { allOf: [{ required: ["x"] }, object({ x: { $ref: "#/$defs/x" } })], $defs: { x: TEXT } },
    [],
  ],
])("%j → %j", async ([before, after, lines]) => {
  const side = (schema) => [one({ schema: "s.json" }), { "s.json": schema }];
  expect(
    (await linesOf(side(before), side(after))).map((line) => line.replace(" a: the JSON body", "")),
  ).toEqual(lines);
});

test("one that is written in a plugin", async () => {
  const side = (required) => one({ plugins: { "request-validation": { body_schema: { required } } } });
  expect(await linesOf(side(["a"]), side(["a", "b"]))).toEqual([
    "breaking a: the body schema of request-validation gains the required field /b",
  ]);
});

const api = (Pet, parameters, more) => {
  const responses = { 200: { description: "", content: { "application/json": { schema: ref("Pet") } } } };
  const paths = {
    "/pets": { get: { parameters, responses }, post: { operationId: "add", ...taking(ref("Pet")) } },
    ...more,
  };
  return { "api.yaml": document(paths, { components: { schemas: { Pet } } }) };
};
const page = { name: "page", in: "query", schema: WHOLE };
const [older, newer] = [
  api(object({ age: WHOLE }), [page], { "/old": { get: {} } }),
  api(object({ x: TEXT }, { required: ["x"] }), [{ ...page, required: true }]),
];

test("the operations of a mount, where a response breaks clients the other way round", async () => {
  const config = { routes: [{ id: "m", openapi: "api.yaml", upstream: "http://a.test" }] };
  expect(await linesOf([config, older], [config, newer])).toEqual([
    "breaking m#GET /old: no longer takes GET /old",
    "breaking m#GET /pets: now requires the query parameter page",
    "breaking m#GET /pets: the JSON response for 200 loses the field /age",
    "other m#GET /pets: the JSON response for 200 gains the required field /x",
    "breaking m#add: the JSON body gains the required field /x",
    "other m#add: the JSON body loses the field /age",
  ]);
});

test("a route that several operations serve", async () => {
  const config = one({ uri: "/*", openapi: "api.yaml" });
  expect(await linesOf([config, older], [config, newer])).toEqual(
    expect.arrayContaining([
      "breaking a: loses the operation GET /old",
      "breaking a: the operation POST /pets: the JSON body gains the required field /x",
    ]),
  );
});
