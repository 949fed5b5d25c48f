// A test as it is written. `gatehouse/testing` takes the same shapes, so nothing here needs Node's types.

/** Seconds, or a number with `ms`, `s`, `m`, `h` or `d`. */
export type Duration = number | string;

export interface Message {
  readonly headers?: Readonly<Record<string, string>>;
  readonly json?: unknown;
  readonly body?: string;
}

export interface TestRequest extends Message {
  readonly method?: string;
  /** With its query. It may be a whole URL. */
  readonly path: string;
  readonly client_ip?: string;
  /** Sends a credential of this consumer. */
  readonly consumer?: string;
  /** Claims, which are signed and sent. */
  readonly token?: Readonly<Record<string, unknown>>;
}

/** What a stand-in answers. */
export interface StandInAnswer extends Message {
  readonly status?: number;
  readonly delay?: Duration;
  readonly down?: boolean;
}

export interface StandIns {
  readonly upstream?: StandInAnswer;
  /** By the start of a URL, or by the name of a service binding. */
  readonly stand_ins?: Readonly<Record<string, StandInAnswer>>;
}

export type ExpectedText = string | { readonly contains: string };

export interface ExpectedMessage {
  /** `true` takes any value, and `false` wants the header absent. */
  readonly headers?: Readonly<Record<string, ExpectedText | boolean>>;
  /** An object may have more members than these. */
  readonly json?: unknown;
  readonly body?: ExpectedText;
}

export interface ExpectedUpstream extends ExpectedMessage {
  readonly method?: string;
  readonly origin?: string;
  readonly path?: string;
}

export interface Expectation extends ExpectedMessage {
  readonly status?: number;
  readonly route?: string | false;
  readonly operation?: string;
  readonly consumer?: string | false;
  readonly upstream?: boolean | ExpectedUpstream;
}

export interface Step extends StandIns {
  readonly wait?: Duration;
  readonly request?: TestRequest;
  readonly times?: number;
  readonly expect?: Expectation;
}

export interface Test extends Omit<Step, "wait"> {
  readonly name: string;
  readonly steps?: readonly Step[];
  readonly time?: string;
  readonly allow_unsafe?: boolean;
  readonly local_only?: boolean;
}

/** With the fields of the management API. */
export interface StoredConsumer {
  readonly username: string;
  readonly [field: string]: unknown;
}

/** What all the tests of a file share. */
export interface Setting extends Pick<StandIns, "stand_ins"> {
  readonly host?: string;
  /** Each test finds these in the consumer store, with a key. */
  readonly stored_consumers?: readonly StoredConsumer[];
}

export interface TestFile extends Setting {
  readonly tests: readonly Test[];
}
