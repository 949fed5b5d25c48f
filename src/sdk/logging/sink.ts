// Calls to a sink.
import { HEADER_NAME } from "../../http/headers.ts";
import { UNCACHED, USER_AGENT } from "../../http/own-calls.ts";
import { readResponseBody } from "../../http/response-body.ts";

const MAX_REPLY_BYTES = 1024 * 1024;

/** The schemas of options that most sinks have. */
export const SINK_OPTIONS = {
  url: { type: "string", pattern: "^https?://[^\\s/?#@]+(?:[/?]\\S*)?$", expected: "an http or https URL" },
  headers: {
    type: "object",
    propertyNames: HEADER_NAME,
    additionalProperties: { type: "string" },
    writeOnly: true,
    description: "Headers for each call to the sink.",
  },
  sslVerify: { type: "boolean", description: "No effect on Workers. Certificates are always checked." },
} as const;

export interface Reply {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
}

/** Thrown for a batch that the sink did not take. Any other error counts as worth a retry too. */
export class SinkError extends Error {
  /** False if it would fail again, or else the least time to wait. */
  readonly retryMs: number | false;

  constructor(message: string, retryMs: number | false = 0) {
    super(message);
    this.retryMs = retryMs;
  }
}

/** One call to a sink. It follows no redirect, which would take a credential elsewhere. */
export async function post(
  url: string,
  headers: Readonly<Record<string, string>>,
  body: string,
  timeoutMs: number,
): Promise<Reply> {
  const call = new AbortController();
  const timer = setTimeout(() => call.abort(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
  try {
    // Of two spellings of a name, the later one wins.
    const sent = new Headers({ "user-agent": USER_AGENT });
    for (const [name, value] of Object.entries(headers)) sent.set(name, value);
    const init = {
      method: "POST",
      headers: sent,
      body,
      redirect: "manual",
      signal: call.signal,
      cf: UNCACHED,
    } as const;
    const response = await fetch(url, init);
    // By then the sink has the batch, so an answer that cannot be read is no reason to send it again.
    const bytes = response.body && (await readResponseBody(response.body, MAX_REPLY_BYTES).catch(() => null));
    return {
      status: response.status,
      headers: response.headers,
      text: bytes ? new TextDecoder().decode(bytes) : "",
    };
  } finally {
    clearTimeout(timer);
  }
}
