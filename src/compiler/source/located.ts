import type { Place } from "./source-file.ts";

export type Key = string | number;

/** Where a value was written, and how. */
export interface Origin {
  readonly key: Place;
  readonly value: Place;
  /** The text of a scalar that was read as a number or a boolean. */
  readonly text?: string;
  /** Whether the environment supplied some of it. */
  readonly isSubstituted?: boolean;
}

/** Parsed values stay plain objects and arrays. The origins of their members are kept beside them. */
const origins = new WeakMap<object, Map<Key, Origin>>();

export function originsOf(container: object): Map<Key, Origin> {
  let known = origins.get(container);
  if (!known) {
    known = new Map();
    origins.set(container, known);
  }
  return known;
}

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Sets a member whatever its name, which may be `__proto__`. */
export function setMember(container: object, key: Key, value: unknown, origin?: Origin): void {
  if (key !== "__proto__") (container as Record<Key, unknown>)[key] = value;
  else Object.defineProperty(container, key, { value, enumerable: true, writable: true, configurable: true });
  if (origin) originsOf(container).set(key, origin);
}

type Member<Value, Name> = Value extends object
  ? Name extends keyof Value
    ? Value[Name]
    : undefined
  : undefined;
type Item<Value> = Value extends readonly (infer Each)[] ? Each : unknown extends Value ? unknown : never;
type Entry<Value> = Value extends readonly unknown[]
  ? never
  : Value extends Readonly<Record<string, infer Each>>
    ? Each
    : unknown extends Value
      ? unknown
      : never;

/** A value together with its place in a file. An absent value has its parent's place. */
export class Located<Value = unknown> {
  readonly value: Value;
  readonly origin: Origin;
  readonly path: readonly Key[];

  constructor(value: Value, origin: Origin, path: readonly Key[] = []) {
    this.value = value;
    this.origin = origin;
    this.path = path;
  }

  at<Name extends Key>(key: Name): Located<unknown extends Value ? unknown : Member<Value, Name>> {
    const container = typeof this.value === "object" && this.value !== null ? this.value : {};
    const member = Object.hasOwn(container, key) ? (container as Record<Key, unknown>)[key] : undefined;
    const origin = origins.get(container)?.get(key) ?? { key: this.origin.key, value: this.origin.key };
    return new Located(member as never, origin, [...this.path, key]);
  }

  follow(path: readonly Key[]): Located {
    return path.reduce<Located>(
      (node, key) => node.at(Array.isArray(node.value) ? Number(key) : String(key)),
      this,
    );
  }

  /** Whether the key was written, even if its value was found wrong and taken out. */
  has(key: string): boolean {
    return (
      isMap(this.value) && (Object.hasOwn(this.value, key) || origins.get(this.value)?.has(key) === true)
    );
  }

  items(): Located<Item<Value>>[] {
    if (!Array.isArray(this.value)) return [];
    return this.value.flatMap((item, index) =>
      item === undefined ? [] : [this.at(index) as Located<never>],
    );
  }

  entries(): [string, Located<Entry<Value>>][] {
    return isMap(this.value)
      ? Object.keys(this.value).map((key) => [key, this.at(key) as Located<never>])
      : [];
  }

  /** The same value, pointing at its key. */
  get name(): Located<Value> {
    return new Located(this.value, { ...this.origin, value: this.origin.key }, this.path);
  }
}
