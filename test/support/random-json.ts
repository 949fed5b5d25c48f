import type { seeded } from "./random.ts";

type Random = ReturnType<typeof seeded>;

const KEYS = ["a", "b", "c", "ab", "x/y~", "é %"];
const SCALARS = [
  null,
  true,
  false,
  0,
  1,
  2,
  -1,
  1.5,
  3,
  10,
  "",
  "a",
  "b",
  "ab",
  "abc",
  "😀",
  "a😀",
  '": ',
  "\\",
];
const TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"];

export function randomValue(random: Random, depth = 3): unknown {
  const kind = depth === 0 ? 0 : random.int(0, 3);
  if (kind === 0) return random.pick(SCALARS);
  if (kind === 1) return random.list(0, 4, () => randomValue(random, random.int(0, depth - 1)));
  return Object.fromEntries(
    random.list(0, 4, () => [random.pick(KEYS), randomValue(random, random.int(0, depth - 1))]),
  );
}

/** A 2020-12 schema over the same few keys and values, so that it both passes and fails them. */
export function randomSchema(random: Random, without: string[] = []) {
  const { int, pick, list, chance } = random;
  const keys = () => [...new Set(list(1, 2, () => pick(KEYS)))];
  const make = (depth: number, isInside: boolean): unknown => {
    if (chance(0.1)) return chance(0.6);
    const same = () => make(depth - 1, isInside);
    const member = () => make(depth - 1, true);
    const plain = {
      type: () => (chance(0.6) ? pick(TYPES) : [...new Set(list(2, 4, () => pick(TYPES)))]),
      const: () => randomValue(random, 1),
      enum: () => [...new Set(list(1, 14, () => pick(SCALARS))), randomValue(random, 1)],
      multipleOf: () => pick([0.5, 2, 3]),
      pattern: () => pick(["^a", "b$", "^.$", "^\\p{L}*$"]),
      uniqueItems: () => chance(0.8),
      required: keys,
      dependentRequired: () => ({ [pick(KEYS)]: keys() }),
      ...Object.fromEntries(
        ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"].map((name) => [
          name,
          () => int(-1, 3),
        ]),
      ),
      ...Object.fromEntries(
        ["Length", "Items", "Properties", "Contains"].flatMap((what) => [
          [`min${what}`, () => int(0, 2)],
          [`max${what}`, () => int(0, 3)],
        ]),
      ),
      ...(isInside && { $ref: () => "#" }),
    };
    const nested = {
      properties: () => Object.fromEntries(keys().map((key) => [key, member()])),
      patternProperties: () => ({ [pick(["^a", "b", "."])]: member() }),
      dependentSchemas: () => ({ [pick(KEYS)]: same() }),
      prefixItems: () => list(1, 2, member),
      ...Object.fromEntries(["allOf", "anyOf", "oneOf"].map((name) => [name, () => list(1, 3, same)])),
      ...Object.fromEntries(["not", "if", "then", "else"].map((name) => [name, same])),
      ...Object.fromEntries(
        "items contains additionalProperties propertyNames unevaluatedItems unevaluatedProperties"
          .split(" ")
          .map((name) => [name, () => (chance(0.3) ? false : member())]),
      ),
    };
    const choices = (from) => Object.entries<() => unknown>(from).filter(([name]) => !without.includes(name));
    const chosen = [
      ...list(0, 2, () => pick(choices(plain))),
      ...list(0, depth > 0 ? 4 : 0, () => pick(choices(nested))),
    ];
    return Object.fromEntries(chosen.map(([name, value]) => [name, value()]));
  };
  return make(int(1, 3), false);
}

/** `bytes` with a few of them dropped, repeated or replaced. */
export function damage(random: Random, bytes: Uint8Array) {
  const damaged = [...bytes];
  for (let edits = random.int(1, 3); edits > 0; edits--) {
    const from = random.int(0, damaged.length);
    const inserted = random.pick([[], [random.int(0, 255)], damaged.slice(from, from + random.int(1, 12))]);
    damaged.splice(random.int(0, damaged.length), random.int(0, 2), ...inserted);
  }
  return Uint8Array.from(damaged);
}
