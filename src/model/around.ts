// The types of the `around` handler, which wraps the upstream call.

/** An upstream that `Build.upstream` compiled. */
export interface UpstreamRef {
  /** Its id, else its addresses. Unlike `index`, it means the same in the next build. */
  readonly name: string;
  readonly index: number;
  readonly timeoutMs?: number;
}

/** How a call differs from what the plugins further out have asked for. */
export interface CallChange {
  readonly upstream?: UpstreamRef;
  /** It is sent as it is, with no `Content-Encoding`, and is not validated again. */
  readonly body?: BodyInit;
}

/**
 * Makes the call, and gives a response whose headers can be edited. It throws a `GatewayError` when the
 * upstream fails. It can be called again once it has settled, if the body was first read with `readBody`.
 */
export type Next = (change?: CallChange) => Promise<Response>;
