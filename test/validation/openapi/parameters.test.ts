import { describe, expect, test } from "vitest";
import { useGateway, useUpstream } from "../../support/gateway.ts";
import { document, mounting, ref } from "../../support/openapi.ts";
import { seeded } from "../../support/random.ts";

const int = { type: "integer" };
const text = { type: "string" };
const ints = { type: "array", items: int };
const words = { type: "array", items: { enum: ["a", "b", "a,b", "a b", "a|b"] }, maxItems: 2 };
const closed = (properties, rest = {}) => ({
  type: "object",
  properties,
  additionalProperties: false,
  ...rest,
});
const point = closed({ x: int, y: { type: "boolean" } }, { required: ["x"] });
const json = (value) => `p=${encodeURIComponent(value)}`;
const deep = (schema) => ({ style: "deepObject", schema });

// Each row: where the parameter `p` is, how it is declared, what passes, and what fails.
const ROWS = [
  [
    "query",
    { required: true, ...deep(closed({ in: closed({}) })) },
    ["p=", "p[in]="],
    ["", "p=x", "p=&p[in]="],
  ],
  ["query", deep(point), ["p[x]=1"], ["p="]],
  ["query", { explode: false, schema: closed({ x: int }) }, ["p=", "p=x,1"], ["p=x"]],
  ["query", { schema: { type: "object", additionalProperties: int } }, ["p=", "p=1"], ["p=x", "q="]],
  [
    "query",
    { schema: int },
    ["", "p=-3", "p=007", "%70=1", "p=1&p=2", "q=x&p[]=1"],
    ["p=", "p", "p=1.0", "p=1e3", "p=0x10", "p=12abc", "p=+1", "p=x&p=1", "p=1&p=x", "%70=x"],
  ],
  [
    "query",
    { schema: { type: "number" } },
    ["p=1.5", "p=-1e3", "p=2"],
    ["p=NaN", "p=Infinity", "p=1e999", "p=1,5", "p=1."],
  ],
  ["query", { schema: { type: "boolean" } }, ["p=true", "p=false"], ["p=1", "p=TRUE", "p="]],
  [
    "query",
    { schema: { enum: ["a b", "a+b/:?,=", "é", "100%"] } },
    ["p=a+b", "p=a%20b", "p=a%2Bb/:?,=", "p=%C3%A9", "p=100%"],
    ["p=a%2Bb"],
  ],
  ["query", { schema: { enum: [1, true] } }, ["p=1", "p=true"], ["p=2"]],
  ["query", { schema: { allOf: [ref("Count"), { maximum: 5 }] } }, ["p=5"], ["p=6", "p=0"]],
  ["query", { schema: { nullable: true, allOf: [ref("Count")] } }, ["p=5"], ["p=x", "p=null"]],
  [
    "query",
    { schema: { oneOf: [ref("Count"), { type: "string", enum: ["all", "0"] }] } },
    ["p=5", "p=all", "p=0"],
    ["p=-1", "p=none"],
  ],
  ["query", { schema: { anyOf: [int, text] } }, ["p=1", "p=x"], []],
  ["query", { schema: { type: ["boolean", "integer"] } }, ["p=1", "p=true"], ["p=x"]],
  [
    "query",
    { schema: { oneOf: [int, { ...ints, maxItems: 2 }] } },
    ["p=1", "p=1&p=2"],
    ["p=1&p=2&p=3", "p=x"],
  ],
  ["query", { schema: { anyOf: [ints, words] } }, ["p=1&p=2", "p=a&p=b"], ["p=1&p=a"]],
  ["query", { schema: text }, ["p=", "p"], []],
  ["query", { schema: { ...text, minLength: 1 } }, [], ["p="]],
  [
    "query",
    { schema: int, required: true, allowEmptyValue: true },
    ["p=", "p", "p=1"],
    ["", "p=x", "p=&p=x"],
  ],
  ["query", { schema: ints, required: true, allowEmptyValue: true }, ["p="], ["p=x"]],
  ["query", { schema: { ...int, default: 1 }, required: true }, [], [""]],
  ["query", { schema: ints }, ["p=1", "p=1&p=2"], ["p=1,2", "p=[1]"]],
  ["query", { schema: { items: int } }, ["p=1&p=2"], ["p=1&p=x", "p=x"]],
  ["query", { name: "p[]", schema: ints }, ["p[]=1&p%5B%5D=2"], ["p[]=x"]],
  ["query", { name: "__proto__", schema: int, required: true }, ["__proto__=1"], ["", "__proto__=x"]],
  [
    "query",
    { explode: false, schema: words },
    ["p=a", "p=a%2Cb,a", "p=b%2Cb"],
    ["p=a,b,a", "p=c", "p=a&p=c"],
  ],
  ["query", { style: "pipeDelimited", schema: words }, ["p=a|b", "p=b%7Cb", "p=a%7Cb|a"], ["p=b,b"]],
  ["query", { style: "spaceDelimited", schema: ints }, ["p=1%202", "p=1+2"], ["p=1,2"]],
  ["query", { style: "pipeDelimited", explode: true, schema: ints }, ["p=1&p=2"], ["p=1|2"]],
  ["query", { style: "spaceDelimited", schema: point }, ["p=x+1+y+true"], ["p=x+y"]],
  ["query", { schema: point }, ["", "other=1", "x=1&y=true&other=1"], ["y=true", "x=a", "x=1&x=a"]],
  ["query", { schema: point, required: true }, ["x=1"], ["", "other=1"]],
  ["query", { schema: { type: "object", additionalProperties: int } }, ["a=1&b=2", "sibling=x"], ["a=x"]],
  ["query", { explode: false, schema: point }, ["p=x,1,y,true"], ["p=x,1,y", "p=y,true"]],
  [
    "query",
    deep(point),
    ["", "p[x]=1", "p%5Bx%5D=1&p[y]=false"],
    ["p[y]=true", "p=1", "p[x]=1&p=2", "p[x]=1&p[__proto__]=1", "p[x=1", "p[x][]=1", "p[x]=a&p[x]=1"],
  ],
  [
    "query",
    deep(closed({ a: closed({ b: ints }), c: { type: "array", items: point } })),
    [
      "p[a][b]=1",
      "p[a][b]=1&p[a][b]=2",
      "p[a][b][]=1&p[a][b][]=2",
      "p[a][b][99999999]=1&p[a][b][0]=2",
      "p[c][0][x]=1&p[c][1][x]=2",
      "p[c][][x]=1&p[c][][y]=true&p[c][][x]=2",
    ],
    ["p[a][b][]=x", "p[a][b][k]=1", "p[c][0][x]=1&p[c][1][y]=true"],
  ],
  [
    "query",
    deep({ oneOf: [closed({ k: { enum: ["n"] }, v: int }), closed({ k: { enum: ["s"] }, v: text })] }),
    ["p[k]=n&p[v]=1", "p[k]=s&p[v]=1"],
    ["p[k]=n&p[v]=x"],
  ],
  ["query", deep({ anyOf: [point, int] }), ["p=1", "p[x]=1"], ["p=x"]],
  [
    "query",
    deep(ref("Filter")),
    [`p${"[not]".repeat(15)}[n]=1`],
    [`p${"[not]".repeat(15)}[n]=x`, `p${"[not]".repeat(16)}[n]=1`],
  ],
  [
    "query",
    { content: { "application/json": { schema: point } } },
    [json('{"x":1}')],
    [json('{"x":"1"}'), "p=x", json('{"x":1,"x":1}')],
  ],
  ["path", { schema: { enum: ["a/b", "a+b", "50%25"] } }, ["a%2Fb", "a+b", "50%2525"], ["a%20b", "50%25"]],
  ["path", { schema: words }, ["a", "a%2Cb,b", "b%2Cb"], ["a,a,a"]],
  ["path", { schema: point }, ["x,1,y,true"], ["x=1"]],
  ["path", { explode: true, schema: point }, ["x=1,y=true"], ["x,1"]],
  ["path", { style: "label", schema: { type: "number" } }, [".1.5"], ["1", ".x"]],
  ["path", { style: "label", schema: ints }, [".1,2", ".1.2"], ["1,2"]],
  ["path", { style: "label", explode: true, schema: ints }, [".1.2"], [".1,2"]],
  ["path", { style: "label", explode: true, schema: point }, [".x=1.y=true"], [".x=a"]],
  ["path", { style: "matrix", schema: int }, [";p=1"], ["1", ";q=1", ";p"]],
  ["path", { style: "matrix", schema: ints }, [";p=1,2"], [";p=1;p=2"]],
  ["path", { style: "matrix", explode: true, schema: ints }, [";p=1", ";p=1;p=2"], [";p=1;q=2"]],
  ["path", { style: "matrix", schema: point }, [";p=x,1"], [";x=1"]],
  ["path", { style: "matrix", explode: true, schema: point }, [";x=1;y=true"], [";y=true"]],
  ["header", { name: "P", schema: { enum: ["a%20b, c"] } }, ["a%20b, c"], ["a b, c"]],
  ["header", { schema: ints }, ["1", "1 , 2", ["1", "2"]], ["1,x", "1%2C2"]],
  ["header", { schema: int }, ["1"], [["1", "x"], ""]],
  ["header", { explode: true, schema: point }, ["x=1, y=true"], ["x=a"]],
  ["cookie", { schema: int, required: true }, ["a=b; p=1", 'p="1"', "p=%31"], ["a=b", "P=1", "p=1; p=x"]],
  ["cookie", { schema: { enum: ["a+b="] } }, ["p=a+b="], []],
  ["cookie", { schema: ints }, ["p=1; p=2", "p=1,2"], ["p=1,x"]],
  ["cookie", { explode: false, schema: point }, ["p=x,1"], ["p=x,a"]],
  ["cookie", { style: "cookie", schema: { enum: ["%31"] } }, ["p=%31"], ["p=%2531"]],
].map(([place, declared, good, bad], index) => ({
  place,
  declared,
  good,
  bad,
  index,
  title: JSON.stringify(declared),
}));

const sibling = { name: "sibling", in: "query", schema: text };
const paths = Object.fromEntries(
  ROWS.map(({ place, declared, index }) => [
    `/${index}${place === "path" ? "/{p}" : ""}`,
    { get: { parameters: [{ name: "p", in: place, ...declared }, sibling] } },
  ]),
);
paths["/faults/{id}"] = {
  parameters: [{ name: "X-A", in: "header", schema: text }],
  get: {
    parameters: [
      { name: "id", in: "path", schema: ref("Count") },
      { name: "x-a", in: "header", required: true, schema: { type: "boolean" } },
      { name: "a/b", in: "query", explode: false, schema: { type: "array", items: ref("Count") } },
      ...["Accept", "content-type", "Authorization"].map((name) => ({
        name,
        in: "header",
        required: true,
        schema: int,
      })),
    ],
  },
};
const filter = (n) => closed({ not: ref("Filter"), n });
const schemas = {
  Count: { ...int, minimum: 1 },
  Filter: { anyOf: [0, 1, 2, 3].map((minimum) => filter({ ...int, minimum })) },
};

const upstream = await useUpstream();
const gateway = await useGateway(
  ...mounting(upstream, { "api.json": document(paths, { components: { schemas } }) }),
);

function send({ place, index }, value) {
  if (place === "header" || place === "cookie") {
    return gateway.send(`/${index}`, { headers: { [place === "header" ? "p" : "cookie"]: value } });
  }
  return gateway.send(`/${index}${place === "path" ? "/" : "?"}${value}`);
}

test.each(ROWS)("$place $title", async (row) => {
  for (const value of row.good) expect((await send(row, value)).text, `${value}`).toBe('{"ok":true}');
  for (const value of row.bad) {
    const { status, json } = await send(row, value);
    expect([status, json.errors?.[0].in], `${value}`).toEqual([400, row.place]);
  }
});

test("no text makes a parameter's check throw", async () => {
  const random = seeded(8);
  const pieces = [
    "p",
    "x",
    "1",
    "=",
    "&",
    ",",
    ".",
    ";",
    "[",
    "]",
    "[]",
    "|",
    "+",
    "%2C",
    "%ff",
    "__proto__",
    "p[",
    "p=",
  ];
  for (const row of ROWS) {
    for (let round = 0; round < 6; round++) {
      const value = random.list(1, 9, () => random.pick(pieces)).join("");
      expect((await send(row, value)).status, value).toBeLessThan(500);
    }
  }
});

describe("a fault names its parameter", () => {
  test.each([
    ["1", undefined, "Missing required header parameter 'x-a'", ["header", "/x-a", "required"]],
    ["1", "yes", "Failed to parse boolean for parameter 'x-a'", ["header", "/x-a", "type"]],
    ["x", "true", "Failed to parse integer for parameter 'id'", ["path", "/id", "type"]],
    ["0", "true", "Parameter 'id' invalid: must be at least 1", ["path", "/id", "minimum"]],
    ["1?a/b=1,0", "true", "Parameter 'a/b' invalid: /1: must be at least 1", ["query", "/a~1b/1", "minimum"]],
    ["1?a/b=1,x", "true", "Failed to parse integer for parameter 'a/b'", ["query", "/a~1b/1", "type"]],
  ])("%s with %s", async (rest, flag, error, [place, pointer, keyword]) => {
    const { json } = await gateway.send(`/faults/${rest}`, { headers: flag ? { "X-A": flag } : {} });
    expect(json).toMatchObject({ error, errors: [{ in: place, pointer, keyword }] });
  });

  test("all are listed, and before any fault of the body", async () => {
    const { json } = await gateway.send("/faults/0", { method: "GET", json: {} });
    expect(json.errors.map((fault) => fault.pointer).sort()).toEqual(["/id", "/x-a"]);
  });
});
