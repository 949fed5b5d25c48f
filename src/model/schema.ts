/** One way in which a value breaks a schema. */
export interface SchemaFault {
  /** A plain JSON Pointer to the value at fault; for `required`, to the missing property. */
  readonly pointer: string;
  readonly keyword: string;
  readonly message: string;
  /** Where the rule stands in the schema. Unlike `pointer`, it holds nothing that a client chose. */
  readonly schemaLocation: string;
}

/** A JSON Schema that was compiled at build time. */
export interface Validator {
  /** The properties that it names, at any depth. */
  readonly names?: ReadonlySet<string>;
  /**
   * The faults of a parsed JSON value, at most 50; none means that it is valid. Never throws.
   * `size` is the length of the text that it came from: a large value may get only its first fault.
   */
  check(value: unknown, size?: number): readonly SchemaFault[];
  /**
   * True if the bytes are certainly valid, which it finds without parsing them. False only means that it
   * cannot tell.
   */
  acceptsJson?(bytes: Uint8Array): boolean;
}
