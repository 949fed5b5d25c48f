/** `security` lets in callers who were kept out. `breaking` may fail those who succeeded. */
export type Impact = "security" | "breaking" | "other";

/**
 * What a change of an option means, for `gatehouse diff`. "More" is a higher number, `true`, a new item of a
 * list, or a value where there was none.
 * - An `Impact` holds for any change.
 * - `loosens`: more is `security` and less is `breaking`. `tightens` is the reverse.
 * - `allows` is `loosens` for a list without which everything is allowed.
 */
export type OptionImpact =
  | Impact
  | "loosens"
  | "tightens"
  | "allows"
  | { readonly more?: Impact; readonly less?: Impact }
  | ((before: unknown, after: unknown) => Impact);

/** A JSON Schema (draft 7) for a plugin's options. */
export interface OptionsSchema {
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly properties?: Readonly<Record<string, OptionsSchema>>;
  readonly additionalProperties?: OptionsSchema | boolean;
  readonly items?: OptionsSchema;
  readonly required?: readonly string[];
  readonly enum?: readonly unknown[];
  readonly default?: unknown;
  /** Marks a secret. */
  readonly writeOnly?: boolean;
  /** Marks a list whose order matters, which `diff` then compares as a whole. */
  readonly ordered?: boolean;
  /** Marks a map whose presence turns something on, so that its key with nothing after it means `{}`. */
  readonly isSwitch?: boolean;
  /** It holds for the options below this one too, unless they have their own. */
  readonly impact?: OptionImpact;
  /** Marks an option that says where the credential is. A route's `security` sets it, or false, from the scheme. */
  readonly credentialIn?: "header" | "prefix" | "query" | "cookie";
  readonly [keyword: string]: unknown;
}

/** The type of a value that has passed `Schema`, with its defaults filled in. */
export type OptionsOf<Schema> = Schema extends { enum: readonly (infer Choice)[] }
  ? Choice
  : Schema extends { type: infer Name }
    ? OfType<Name extends readonly unknown[] ? Name[number] : Name, Schema>
    : unknown;

type OfType<Name, Schema> = Name extends keyof Primitives
  ? Primitives[Name]
  : Name extends "array"
    ? readonly (Schema extends { items: infer Item } ? OptionsOf<Item> : unknown)[]
    : Schema extends { properties: infer Properties }
      ? Fields<Properties, Schema extends { required: readonly (infer Key)[] } ? Key : never>
      : Readonly<
          Record<string, Schema extends { additionalProperties: infer Rest } ? OptionsOf<Rest> : unknown>
        >;

interface Primitives {
  string: string;
  integer: number;
  number: number;
  boolean: boolean;
  null: null;
}

type Fields<Properties, Required> = {
  readonly [Key in keyof Properties]:
    | OptionsOf<Properties[Key]>
    | (Key extends Required ? never : Properties[Key] extends { default: unknown } ? never : undefined);
};
