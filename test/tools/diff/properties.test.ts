import { expect, test } from "vitest";
import { nodeOfValidator, SchemaSet } from "../../../src/compiler/schema/schema-set.ts";
import { candidates } from "../../../src/routing/candidates.ts";
import { compareGateways } from "../../../src/tools/diff/compare.ts";
import { SchemaComparison } from "../../../src/tools/diff/schemas.ts";
import { viewOf } from "../../../src/tools/diff/view.ts";
import { compileConfig } from "../../support/project.ts";
import { seeded } from "../../support/random.ts";
import { randomSchema, randomValue } from "../../support/random-json.ts";
import { added, instantiate, loader } from "../../support/schemas.ts";

test("an edit that changes a verdict is found, and a schema does not differ from itself", async () => {
  const random = seeded(1);
  const edited = (schema) => {
    const keys = Object.keys(schema);
    if (keys.length === 0) return randomSchema(random);
    const key = random.pick(keys);
    if (key === "properties")
      return {
        ...schema,
        properties: Object.fromEntries(
          Object.entries(schema.properties).map(([name, each]) => [name, edited(each)]),
        ),
      };
    if (/^(?:all|any|one)Of$/.test(key))
      return { ...schema, [key]: [edited(schema[key][0]), ...schema[key].slice(1)] };
    if (/^(?:not|if|then|else|items|contains|additionalProperties)$/.test(key))
      return { ...schema, [key]: edited(schema[key]) };
    return { ...schema, [key]: undefined };
  };
  const sets = [0, 1, 2].map(() => new SchemaSet(loader({})));
  const cases = random.list(250, 250, () => {
    const schema = randomSchema(random);
    const versions = [schema, schema, edited(schema)].map((each) => JSON.parse(JSON.stringify(each)));
    return { versions, validators: versions.map((each, index) => added(sets[index], each)) };
  });
  const [before, after] = [await instantiate(sets[0]), await instantiate(sets[2])];
  const [toSame, toEdited] = [1, 2].map(
    (index) => new SchemaComparison(sets[0].graph.nodes, sets[index].graph.nodes),
  );
  const values = random.list(60, 60, () => randomValue(random));

  let differing = 0;
  for (const { versions, validators } of cases) {
    const [old, same, now] = validators.map(nodeOfValidator);
    expect(toSame.compare(old, same, "", "request")).toEqual([]);
    const passes = (side, index, value) => side.real(validators[index]).check(value).length === 0;
    if (values.every((value) => passes(before, 0, value) === passes(after, 2, value))) continue;
    differing++;
    expect(toEdited.compare(old, now, "", "request"), JSON.stringify(versions.slice(1))).not.toEqual([]);
  }
  expect(differing).toBeGreaterThan(50);
});

test("whenever a request goes to another route, the two are named", async () => {
  const { pick, list, chance, int } = seeded(2);
  const randomRoute = (id) => {
    const path = `/${list(1, 3, (index) => pick(["a", "b", `:v${index}`])).join("/")}`;
    const common = { id, upstream: "http://a.test" };
    if (chance(0.3)) return { ...common, path, method: pick(["GET", "POST"]) };
    const uri = chance(0.4) ? path.replace(/[^/]+$/, "*") : path;
    return {
      ...common,
      uri,
      priority: int(0, 1),
      methods: pick([undefined, ["GET"], ["POST"]]),
      host: pick([undefined, undefined, "x.test", "*.test"]),
    };
  };
  const longer = (paths) => paths.flatMap((path) => ["a", "b", "c"].map((segment) => [...path, segment]));
  const requests = [longer([[]]), longer(longer([[]])), longer(longer(longer([[]])))]
    .flat()
    .flatMap((segments) =>
      ["GET", "POST"].flatMap((method) =>
        ["x.test", "y.test", "z"].map((host) => ({ method, host, segments, templateSegments: segments })),
      ),
    );
  const viewFor = async (routes) => viewOf((await compileConfig({ routes })).gateway, new Set());
  const winner = ({ routing }, request) => routing.routes[candidates(routing, request)[0]?.route]?.id;

  let handovers = 0;
  for (let round = 0; round < 40; round++) {
    const routes = list(7, 7, (index) => randomRoute(`r${index}`));
    const changed = routes.map((route) => (chance(0.2) ? randomRoute(route.id) : route));
    const [before, after] = [
      await viewFor(routes),
      await viewFor(chance(0.5) ? changed.toReversed() : changed),
    ];
    const named = compareGateways(before, after).flatMap(({ name, findings }) =>
      findings.map(({ message }) => `${/ from `(\w+)`/.exec(message)?.[1]} ${name}`),
    );
    const moved = requests
      .map((request) => [winner(before, request), winner(after, request)])
      .filter(([old, now]) => old && now && old !== now);
    const expected = [...new Set(moved.map((pair) => pair.join(" ")))];
    handovers += expected.length;
    expect(named, JSON.stringify([routes, changed])).toEqual(expect.arrayContaining(expected));
  }
  expect(handovers).toBeGreaterThan(40);
});
