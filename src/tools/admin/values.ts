// Changes to plain values. Each returns a copy, and treats `__proto__` as any other key.
import { isDeepStrictEqual } from "node:util";
import { isMap, type Key } from "../../compiler/source/located.ts";

export type Fields = Readonly<Record<string, unknown>>;

export function memberOf(container: unknown, key: Key): unknown {
  const has = typeof container === "object" && container !== null && Object.hasOwn(container, key);
  return has ? (container as Record<Key, unknown>)[key] : undefined;
}

/** Without the members that are undefined. */
export function fieldsOf(entries: Iterable<readonly [string, unknown]>): Fields {
  return Object.fromEntries([...entries].filter(([, value]) => value !== undefined));
}

export function omit(fields: Fields, ...keys: readonly (string | undefined)[]): Fields {
  return fieldsOf(Object.entries(fields).filter(([key]) => !keys.includes(key)));
}

/** Sets the value at a path, or removes it if that is undefined. */
export function withValue(root: unknown, [key, ...rest]: readonly Key[], value: unknown): unknown {
  if (key === undefined) return value;
  const member = withValue(memberOf(root, key), rest, value);
  if (Array.isArray(root) && typeof key === "number")
    return root.toSpliced(key, 1, ...(member === undefined ? [] : [member]));
  return fieldsOf(Object.entries({ ...(isMap(root) ? root : {}), [key]: member }));
}

/** RFC 7396: maps merge, `null` removes, and anything else replaces. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isMap(patch)) return patch ?? undefined;
  if (!isMap(target)) return mergePatch({}, patch);
  const changed = Object.entries(patch).map(([key, value]) => [
    key,
    mergePatch(memberOf(target, key), value),
  ]);
  return fieldsOf(Object.entries({ ...target, ...Object.fromEntries(changed) }));
}

/** Applies to `own` the changes that turn `before` into `after`. */
export function replay(own: unknown, before: unknown, after: unknown): unknown {
  if (isDeepStrictEqual(before, after)) return own;
  if (!isMap(before) || !isMap(after)) return after;
  return fieldsOf(
    Object.keys({ ...(isMap(own) ? own : {}), ...after }).map((key) => [
      key,
      replay(memberOf(own, key), memberOf(before, key), memberOf(after, key)),
    ]),
  );
}

/** Every string within a value, with its path. */
export function* stringsOf(
  value: unknown,
  path: readonly string[] = [],
): Generator<[string, readonly string[]]> {
  if (typeof value === "string") yield [value, path];
  if (typeof value !== "object" || value === null) return;
  for (const [key, member] of Object.entries(value)) yield* stringsOf(member, [...path, key]);
}
