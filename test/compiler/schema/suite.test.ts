// The official JSON Schema Test Suite.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { SchemaSet } from "../../../src/compiler/schema/schema-set.ts";
import { findPublicData } from "../../support/public-data.ts";
import { added, instantiateEngines, loader } from "../../support/schemas.ts";

const SUITE = findPublicData("json-schema-test-suite");

const read = (file) => JSON.parse(readFileSync(file, "utf8"));
const jsonFiles = (folder, recursive = false) =>
  readdirSync(folder, { recursive }).filter((name) => name.endsWith(".json"));

async function run(folder, draft, assertFormats, wanted = (_file) => true) {
  const remotes = join(SUITE, "remotes");
  const known = new Map(
    jsonFiles(remotes, true).map((name) => [`http://localhost:1234/${name}`, read(join(remotes, name))]),
  );
  const set = new SchemaSet(loader({}), { known, scansAll: true });
  const groups = jsonFiles(join(SUITE, "tests", folder))
    .filter(wanted)
    .flatMap((file) => read(join(SUITE, "tests", folder, file)))
    .map((group) => ({ ...group, validator: added(set, group.schema, draft, !assertFormats) }));
  const engines = await instantiateEngines(set);
  const failed = [];
  const disagreed = [];
  let total = 0;
  for (const group of groups) {
    for (const { description, data, valid } of group.tests) {
      const { generated, whole, split, faults, scanned } = engines(group.validator, data);
      const name = `${group.description}: ${description}`;
      total++;
      if (scanned && !valid) failed.push(`${name}, scanned`);
      if (!scanned && valid) disagreed.push(`${name}, not scanned`);
      if ((faults.length === 0) !== valid) failed.push(name);
      // The library stands aside where a pattern needs an automaton.
      if (generated !== ((whole ?? split).length === 0) || generated !== (split.length === 0))
        disagreed.push(name);
    }
  }
  return { total, failed, disagreed };
}

describe.skipIf(!SUITE)("the JSON Schema Test Suite", () => {
  test.each([
    ["draft4", "4", 618],
    ["draft7", "7", 927],
    ["draft2019-09", "2019-09", 1259],
    ["draft2020-12", "2020-12", 1299],
  ])("every required test of %s passes, in each engine", async (folder, draft, total) => {
    // 2020-12 alone requires that a format is not asserted by default.
    expect(await run(folder, draft, draft !== "2020-12")).toEqual({ total, failed: [], disagreed: [] });
  });

  test("the optional format tests of 2020-12 pass", async () => {
    const result = await run("draft2020-12/optional/format", "2020-12", true);
    expect(result).toEqual({ total: 764, failed: [], disagreed: [] });
  });

  test("the other optional tests of 2020-12 pass", async () => {
    const { failed, disagreed } = await run("draft2020-12/optional", "2020-12", true);
    expect({ failed, disagreed }).toEqual({ failed: [], disagreed: [] });
  });
});
