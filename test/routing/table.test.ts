// The compiled table against a plain scan of the routes in the documented order.
import { expect, test } from "vitest";
import { parsePath, parseUri } from "../../src/compiler/routing/patterns.ts";
import { buildTable } from "../../src/compiler/routing/table.ts";
import { candidates } from "../../src/routing/candidates.ts";
import { capture, splitVariables } from "../../src/routing/captures.ts";
import { seeded } from "../support/random.ts";

const WORDS = ["a", "b", "ab", "constructor", "__proto__"];
const quiet = { error() {}, warn() {} };

function randomRoute(random) {
  const isTemplate = random.chance(0.25);
  const segments = random.list(1, 3, (index) =>
    random.pick([...WORDS, `:p${index}`, `:p${index}`, ...(isTemplate ? [] : [`*w${index}`])]),
  );
  const ending = random.pick(isTemplate ? ["", "/"] : ["", "", "/", "/*", "/a*"]);
  return {
    isTemplate,
    text: `/${segments.join("/")}${ending}`,
    methods: isTemplate || random.chance(0.3) ? [random.pick(["GET", "POST"])] : undefined,
    hosts: isTemplate || random.chance(0.6) ? [] : [random.pick(["x.a.com", "*.a.com", "*.com", "a.com"])],
    priority: isTemplate ? 0 : random.int(-1, 1),
  };
}

function asRegex(text) {
  const source = text
    .replace(/\/\*(\w+)/g, "/(?<$1>.\0)")
    .replace(/:(\w+)/g, "(?<$1>[^/]+)")
    .replace(/\*$/, ".\0");
  return new RegExp(`^${source.replaceAll("\0", "*")}$`);
}

function scan(routes, { method, host, path }) {
  const hostRank = ({ hosts: [pattern] }) => {
    if (pattern === undefined) return 0;
    if (!pattern.startsWith("*")) return pattern === host ? 1000 : -1;
    return host.endsWith(pattern.slice(1)) ? pattern.length : -1;
  };
  const fitting = routes.filter(
    (route) =>
      hostRank(route) >= 0 && asRegex(route.text).test(path) && (route.methods?.includes(method) ?? true),
  );
  const merit = (route) => [
    hostRank(route),
    /[:*]/.exec(route.text)?.index ?? 1000,
    route.priority,
    route.text.length,
    Number(route.isTemplate),
  ];
  return fitting
    .filter((route) => !route.isTemplate || route === fitting.find((each) => each.isTemplate))
    .sort(
      (a, b) =>
        merit(b)
          .map((value, index) => value - merit(a)[index])
          .find((gap) => gap !== 0) ?? 0,
    );
}

test("the table tries the same routes as a scan, in the same order, with the same parameters", () => {
  let matches = 0;
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const routes = random.list(1, 40, () => randomRoute(random));
    const matchings = routes.map(({ isTemplate, text, ...rest }) => ({
      ...rest,
      kind: isTemplate ? "template" : "uri",
      patterns: [(isTemplate ? parsePath : parseUri)(text, quiet)],
    }));
    const table = JSON.parse(JSON.stringify(buildTable(matchings)));
    for (let round = 0; round < 60; round++) {
      const segments = [...random.list(1, 5, () => random.pick(WORDS)), ...(random.chance(0.2) ? [""] : [])];
      const path = `/${segments.join("/")}`;
      const request = {
        method: random.pick(["GET", "POST"]),
        host: random.pick(["x.a.com", "y.a.com", "a.com", "b.org"]),
      };
      const found = candidates({ table, routes }, { ...request, segments, templateSegments: segments });
      expect(
        found.map((entry) => routes[entry.route]),
        `seed ${seed}: ${path}`,
      ).toEqual(scan(routes, { ...request, path }));
      for (const entry of found) {
        const { "": _unnamed, ...named } = Object.fromEntries(capture(entry.segments ?? [], segments));
        expect(named, `${entry.pattern} on ${path}`).toEqual({ ...asRegex(entry.pattern).exec(path).groups });
      }
      matches += found.length;
    }
  }
  expect(matches).toBeGreaterThan(5000);
});

test("a segment with several variables splits as a greedy regex would", () => {
  const random = seeded(1);
  const text = (low, high) => random.list(low, high, () => random.pick([".", "a", "-"])).join("");
  for (let round = 0; round < 5000; round++) {
    const pieces = random.list(2, 4, () => text(0, 2));
    const segment = text(0, 9);
    const regex = new RegExp(`^${pieces.map((piece) => piece.replaceAll(".", "\\.")).join("(.+)")}$`);
    expect(splitVariables(pieces, segment), `${pieces} in ${segment}`).toEqual(regex.exec(segment)?.slice(1));
  }
});

test("many wildcards on a long path do not backtrack", () => {
  const pattern = parseUri("/*a/x/*b/x/*c/x/*d/x/*e/y/*f", quiet);
  const path = [...Array(10).fill("x"), "y", ...Array(4000).fill("x")];
  expect(capture(pattern.segments, path).get("f")).toHaveLength(7999);
});
