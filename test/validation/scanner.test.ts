// A scanner may leave any body undecided, but must never accept one that parsing and validating would refuse.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ORDER_SCHEMA, order } from "../../scripts/bench/order.ts";
import { SchemaSet } from "../../src/compiler/schema/schema-set.ts";
import { parseJson } from "../../src/validation/json.ts";
import { exampleBodies } from "../support/examples.ts";
import { useGateway, useUpstream } from "../support/gateway.ts";
import { document, taking } from "../support/openapi.ts";
import { compileConfig } from "../support/project.ts";
import { findPublicData } from "../support/public-data.ts";
import { seeded } from "../support/random.ts";
import { damage, randomSchema, randomValue } from "../support/random-json.ts";
import { added, instantiate, loader } from "../support/schemas.ts";

async function validatorsFor(schemas) {
  const set = new SchemaSet(loader({}), { scansAll: true });
  const standIns = schemas.map((schema) => added(set, schema));
  return standIns.map((await instantiate(set)).real);
}

/** "scanned", "valid" if only parsing shows that, or "invalid". */
function verdict(validator, body) {
  const bytes = Buffer.from(body);
  const parsed = parseJson(bytes);
  const isValid = "value" in parsed && validator.check(parsed.value).length === 0;
  if (!validator.acceptsJson(bytes)) return isValid ? "valid" : "invalid";
  if (!isValid) expect.fail(`the scanner accepted ${bytes.toString("latin1").slice(0, 2000)}`);
  return "scanned";
}

/** The same value in another of its spellings, now and then with a key twice. */
function respell(random, value) {
  const space = () => (random.chance(0.1) ? random.pick([" ", "\n\t", "\r"]) : "");
  const write = (each) => space() + respell(random, each) + space();
  if (typeof value === "number")
    return random.pick([`${value}`, `${value}`, value.toExponential(), value.toFixed(20)]);
  if (typeof value === "string" && random.chance(0.1))
    return `"${value.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${space()}${value.map(write)}]`;
  const entries = Object.entries(value);
  if (entries.length > 0 && random.chance(0.05)) entries.push(random.pick(entries));
  return `{${space()}${entries.map(([key, member]) => `${write(key)}:${write(member)}`)}}`;
}

const wide = Object.fromEntries(Array.from({ length: 70 }, (_, n) => [`k${n}`, { type: "integer" }]));
const manyKeys = (count) => Array.from({ length: count }, (_, n) => `"k${n}":1`).join();
const nested = (depth, inner = "") => "[".repeat(depth) + inner + "]".repeat(depth);
const latin1 = (text) => Buffer.from(text, "latin1");

// Each row: a schema, bodies that the scanner decides, and bodies that are invalid.
const ROWS = [
  [
    {},
    [
      '\ufeff [ 1 , {"a" : null} ]\n',
      '"\\ud800\\n\\/é漢😀"',
      "-0",
      "1e-999",
      nested(128),
      `{${manyKeys(500)}}`,
    ],
    [
      "",
      " ",
      "[1,]",
      '{"a":1,}',
      "[1]]",
      "[1}",
      '{"a"1}',
      '{"a":}',
      "01",
      "1.",
      "-",
      "1e",
      "+1",
      ".5",
      "1e999",
      `1${"0".repeat(400)}`,
    ],
  ],
  [
    {},
    ['{"a":{"a":1},"b":{"a":1}}'],
    [
      "nul",
      "truE",
      '"\\x"',
      '"\\u12g4"',
      '"a\nb"',
      '"a',
      "\ufeff\ufeff1",
      "[\v1]",
      "1 1",
      nested(129),
      '{"a":1,"\\u0061":2}',
      '{"a":{"b":1},"a":2}',
      `{${manyKeys(500)},"k7":1}`,
    ],
  ],
  [
    { type: "string" },
    [latin1('"\xc2\x80\xe0\xa0\x80\xed\x9f\xbf\xf0\x90\x80\x80\xf4\x8f\xbf\xbf"')],
    [
      "\x80",
      "\xc1\xbf",
      "\xc3",
      "\xe0\x9f\xbf",
      "\xe2\x82",
      "\xed\xa0\x80",
      "\xf0\x8f\xbf\xbf",
      "\xf0\x9f\x98",
      "\xf4\x90\x80\x80",
      "\xf5\x80\x80\x80",
    ].map((text) => latin1(`"${text}"`)),
  ],
  [
    { minLength: 2, maxLength: 3 },
    ['"ab"', '"😀😀😀"', '"\\n\\n"'],
    ['"a"', '"😀"', '"\\ud83d\\ude00"', '"abcd"'],
  ],
  [
    { pattern: "^[A-Z]{2,3}-?\\d+\\.$" },
    ['"AB1."', '"ABC-12."', '"\\u0041B1."'],
    ['"A1."', '"ABCD1."', '"AB."', '"AB1x"', '"AB1.\\n"'],
  ],
  [{ pattern: "^[^<]*a$", maxLength: 3 }, ['"ba"', '"éa"'], ['"\\u003ca"', '"bbba"', '"b"']],
  [
    { enum: ["a", 'q"', "é", 1], maxLength: 1 },
    ['"a"', '"é"', '"\\u0061"', "1.0"],
    ['"q\\""', '"ab"', '"b"'],
  ],
  [{ items: { format: "date" } }, ['["2026-01-02"]'], ['["2026-13-02"]']],
  [
    { items: { anyOf: [{ const: "é" }, { format: "date" }] } },
    ['["2026-01-02","é","2026-01-03"]'],
    ['["2026-01-02","é","2026-01-33"]'],
  ],
  [{ exclusiveMaximum: 0.3 }, ["0.29999999999999993", "2.9e-1"], ["0.3", "0.29999999999999999", "3e-1"]],
  [
    { type: "integer", maximum: 2 ** 53 },
    ["1.0", "1e2", "9007199254740992"],
    ["1.5", "1.0000000000000003", "9007199254740994"],
  ],
  [{ multipleOf: 0.01 }, ["19.99"], ["19.991"]],
  [
    { properties: wide, required: ["k69", "other"], maxProperties: 4 },
    ['{"other":1,"k69":1,"k30":1}'],
    [
      '{"k69":1}',
      '{"other":1,"k69":1,"k69":1}',
      '{"other":1,"k69":"1"}',
      '{"other":1,"k69":1,"k\\u0030":""}',
      `{"other":1,"k69":1,${manyKeys(3)}}`,
    ],
  ],
  [
    JSON.parse(
      '{"properties":{"__proto__":{"type":"null"},"a\\"é":{"type":"null"}},"additionalProperties":false}',
    ),
    ['{"__proto__":null,"a\\"é":null}'],
    ['{"__proto__":1}', '{"a\\"é":1}', '{"constructor":null}'],
  ],
  [
    {
      allOf: [
        { properties: { a: { minimum: 1 } }, additionalProperties: false },
        { properties: { a: { maximum: 2 }, b: {} } },
      ],
    },
    ['{"a":2}'],
    ['{"a":0}', '{"a":3}', '{"b":1}'],
  ],
  [
    { items: { oneOf: [{ type: "null" }, { type: "object", required: ["a"] }] } },
    [`[${Array(999).fill('null,{"a":1}')}]`],
    ["[{}]"],
  ],
  [
    { items: { uniqueItems: true } },
    ['[[1,"]"],[2]]', nested(128)],
    ["[[1,1]]", '[[{"a":1,"a":2}]]', "[[1e999]]", "[[1}]", nested(129)],
  ],
];
const validators = await validatorsFor(ROWS.map(([schema]) => schema));

test.each(ROWS.map((row, index) => [index, ...row]))(
  "row %i is decided as parsing decides it",
  (index, _, good, bad) => {
    for (const body of good) expect(verdict(validators[index], body), String(body)).toBe("scanned");
    for (const body of bad) expect(verdict(validators[index], body), String(body)).toBe("invalid");
  },
);

test("the limits on a parsed body hold for a scanned one", () => {
  const list = (item, count) => `[${Array(count).fill(item)}]`;
  expect(verdict(validators[0], list("0", 400_000))).toBe("scanned");
  expect(verdict(validators[0], list("{}", 600_000))).toBe("invalid");
  expect(verdict(validators[0], list('{"34":1}', 300_000))).toBe("invalid");
});

test("it gives up early on a body whose parts would each have to be parsed", () => {
  expect(verdict(validators.at(-1), `[${Array(1000).fill("[1]")}]`)).toBe("valid");
});

test("on seeded random schemas and values, respelt and damaged", async () => {
  const random = seeded(23);
  const rare =
    "not if oneOf anyOf contains prefixItems patternProperties propertyNames dependentSchemas unevaluatedItems unevaluatedProperties";
  const schemas = random.list(300, 300, (index) => randomSchema(random, index % 2 ? rare.split(" ") : []));
  const seen = { scanned: 0, valid: 0, invalid: 0 };
  for (const validator of await validatorsFor(schemas)) {
    for (let round = 0; round < 40; round++) {
      const bytes = Buffer.from(respell(random, randomValue(random)));
      seen[verdict(validator, bytes)]++;
      seen[verdict(validator, damage(random, bytes))]++;
    }
  }
  expect(Math.min(seen.scanned, seen.invalid)).toBeGreaterThan(4000);
});

test("on seeded random patterns and numbers", async () => {
  const random = seeded(24);
  const run = () =>
    random.pick(["a", "-", ".", "\\d", "\\W", "[a-c]", "[^b]", "\\."]) +
    random.pick(["", "", "*", "+", "?", "{2}", "{1,2}", "{2,}", "+?"]);
  const digits = (most) => random.list(1, most, () => random.pick([..."0199995"])).join("");
  const number = () =>
    `${random.pick(["", "-"])}${digits(3)}${random.pick(["", `.${digits(25)}`, digits(20)])}`;
  const schemas = random.list(120, 120, () => ({
    pattern: `^${random.list(1, 3, run).join("")}$`,
    near: number(),
  }));
  const made = await validatorsFor(
    schemas.map(({ pattern, near }) => ({ pattern, exclusiveMinimum: Number(near) })),
  );
  for (const [index, validator] of made.entries()) {
    for (let round = 0; round < 30; round++) {
      const text = JSON.stringify(random.list(0, 4, () => random.pick([...'aabc1-."é\n'])).join(""));
      expect(verdict(validator, text)).not.toBe("valid");
      expect(verdict(validator, schemas[index].near.slice(0, random.int(1, 30)) + digits(3))).not.toBe(
        "valid",
      );
    }
  }
});

const FOLDER = findPublicData("openapi");

test.skipIf(!FOLDER)("on the published documents' examples, whole and damaged", async () => {
  const random = seeded(25);
  const seen = { scanned: 0, valid: 0, invalid: 0 };
  for (const file of readdirSync(FOLDER).filter((name) => name.includes("."))) {
    for (const { validator, value } of await exampleBodies(join(FOLDER, file), { scansAll: true })) {
      seen[verdict(validator, JSON.stringify(value, null, random.pick([0, 2])))]++;
      for (let round = 0; round < 10; round++)
        verdict(validator, damage(random, Buffer.from(respell(random, value))));
    }
  }
  // Five examples of responses contradict their schemas.
  expect(seen).toEqual({ scanned: 286, valid: 0, invalid: 5 });
});

describe("in a gateway", async () => {
  const upstream = await useUpstream();
  const route = { path: "/orders", method: "POST", schema: "order.json", upstream: upstream.url };
  const gateway = await useGateway(
    { global: { forward_on_error: false }, routes: [route] },
    { files: { "order.json": ORDER_SCHEMA } },
  );
  // Minifying keeps the names of members, and only scanners have this one.
  const hasScanner = (code) => code.includes("parsedBytes");

  test("a large body passes as it was sent, and a fault in it is still explained", async () => {
    expect(hasScanner(gateway.code)).toBe(true);
    expect((await gateway.send("/orders", { body: order(100_000) })).status).toBe(200);
    expect((await gateway.send("/orders", { body: order(100_000, false) })).json.error).toMatch(
      /quantity: must be at least 1/,
    );
    const repeated = order(100_000).replace(/}]}$/, ',"price":1}]}');
    expect((await gateway.send("/orders", { body: repeated })).json.error).toMatch(/duplicate key/);
  });

  const bundleOf = async (paths) => {
    const routes = [{ openapi: "api.json", upstream: upstream.url }];
    return (await compileConfig({ routes }, { files: { "api.json": document(paths) } })).gateway.bundle();
  };
  const list = (n) => ({ items: { properties: { [`only_in_${n}`]: { type: "string" }, ...wide } } });

  test("no scanner is bundled for parameters, or for a body that has no list", async () => {
    const parameters = [{ name: "a", in: "query", schema: list(0) }];
    expect(
      hasScanner(await bundleOf({ "/a": { post: { parameters, ...taking({ properties: wide }) } } })),
    ).toBe(false);
  });

  test("a large document gets only as many as fit", async () => {
    const paths = Array.from({ length: 30 }, (_, n) => [`/${n}`, { post: taking(list(n)) }]);
    const code = await bundleOf(Object.fromEntries(paths));
    expect([`'"only_in_0"'`, `'"only_in_29"'`].map((key) => code.includes(key))).toEqual([true, false]);
  });
});
