export type Header = readonly [name: string, value: string];

/** A request as a client sends it. Its path is not tidied. */
export interface SampleRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: readonly Header[];
  readonly body: Buffer | undefined;
}
