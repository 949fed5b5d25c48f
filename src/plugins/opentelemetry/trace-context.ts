// W3C Trace Context: the `traceparent` header, and new ids.

export interface Parent {
  readonly traceId: string;
  readonly spanId: string;
  readonly flags: number;
}

export const SAMPLED = 1;
export const RANDOM_ID = 2;

const TRACEPARENT = /^([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-|$)/;
const bytesOfPool = Buffer.alloc(1024);

/** Random hex digits. Asking the runtime for each id would cost more than the rest of an unsampled request's tracing. */
let pool = "";
let taken = 0;

/** Undefined for a malformed value, which starts a new trace. */
export function parseTraceparent(value: string | null): Parent | undefined {
  if (value === null) return undefined;
  const [, version, traceId = "", spanId = "", flags = "", more] = TRACEPARENT.exec(value) ?? [];
  if (version === undefined || version === "ff" || (version === "00" && more)) return undefined;
  return isId(traceId) && isId(spanId) ? { traceId, spanId, flags: Number.parseInt(flags, 16) } : undefined;
}

export function traceparentOf({ traceId, spanId, flags }: Parent): string {
  return `00-${traceId}-${spanId}-${flags.toString(16).padStart(2, "0")}`;
}

export function isId(hex: string): boolean {
  return /[^0]/.test(hex);
}

export function randomId(bytes: 8 | 16): string {
  if (taken + 2 * bytes > pool.length) {
    pool = crypto.getRandomValues(bytesOfPool).toString("hex");
    taken = 0;
  }
  taken += 2 * bytes;
  return pool.slice(taken - 2 * bytes, taken);
}
