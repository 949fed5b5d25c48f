import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { SchemaSet } from "../../../src/compiler/schema/schema-set.ts";
import { seeded } from "../../support/random.ts";
import { randomSchema, randomValue } from "../../support/random-json.ts";
import { added, instantiateEngines, loader } from "../../support/schemas.ts";

async function* verdicts(seed, count, without = []) {
  const random = seeded(seed);
  const set = new SchemaSet(loader({}));
  const schemas = random.list(count, count, () => randomSchema(random, without));
  const validators = schemas.map((schema) => added(set, schema));
  const engines = await instantiateEngines(set);
  for (const [index, schema] of schemas.entries()) {
    const values = random.list(40, 40, () => randomValue(random));
    yield { schema, results: values.map((value) => ({ value, ...engines(validators[index], value) })) };
  }
}

const listed = (faults) =>
  [...new Set(faults.map((fault) => `${fault.pointer} ${fault.message}`))].sort().join("\n");

test("generated code, the library, and the library by parts agree on 30,000 random pairs", async () => {
  const counts = { valid: 0, invalid: 0 };
  for await (const { schema, results } of verdicts(1, 750)) {
    for (const { value, generated, whole, split, faults } of results) {
      counts[generated ? "valid" : "invalid"]++;
      const agree =
        generated === (whole?.length === 0) &&
        generated === (split.length === 0) &&
        generated === (faults.length === 0) &&
        (whole === undefined ||
          listed(whole) === listed(split) ||
          JSON.stringify(schema).includes("unevaluated"));
      if (!agree) expect.fail(JSON.stringify({ schema, value, generated, whole, split }, null, 1));
    }
  }
  expect(Math.min(counts.valid, counts.invalid)).toBeGreaterThan(7500);
});

/** Under `not` and `if`, Ajv skips what stands beside `prefixItems` when an array is shorter than that. */
function apartFromTuples(_, node) {
  if (!node?.prefixItems) return node;
  const { contains, minContains, maxContains, uniqueItems, allOf = [], ...rest } = node;
  return { ...rest, allOf: [...allOf, { contains, minContains, maxContains, uniqueItems }] };
}

test("Ajv gives the same verdicts on 12,000 random pairs", async () => {
  const ajv = new Ajv2020({
    strict: false,
    validateSchema: false,
    allErrors: true,
    code: { optimize: false },
  });
  // Ajv fails official tests of these two keywords, and its tracking for them can throw.
  ajv.opts.unevaluated = false;
  for await (const { schema, results } of verdicts(2, 300, ["unevaluatedItems", "unevaluatedProperties"])) {
    const judge = ajv.compile(JSON.parse(JSON.stringify(schema), apartFromTuples));
    for (const { value, generated } of results) {
      if (generated !== judge(value)) expect.fail(JSON.stringify({ schema, value, generated }));
    }
  }
});
