// W3C Trace Context: the `traceparent` header, and new ids.

export interface Parent {
  readonly traceId: string;
  readonly spanId: string;
  readonly flags: number;
}

export const SAMPLED = 1;
export const RANDOM_ID = 2;

const TRACEPARENT = /^([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-|$)/;
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** Asking the runtime for each id would cost more than the rest of an unsampled request's tracing. */
const pool = new Uint8Array(4096);
let taken = pool.length;

/** Undefined for a malformed value, which starts a new trace. */
export function parseTraceparent(value: string | null): Parent | undefined {
  const [, version, traceId = "", spanId = "", flags = "", more] = (value && TRACEPARENT.exec(value)) || [];
  if (version === undefined || version === "ff" || (version === "00" && more)) return undefined;
  return isId(traceId) && isId(spanId) ? { traceId, spanId, flags: Number.parseInt(flags, 16) } : undefined;
}

export function traceparentOf({ traceId, spanId, flags }: Parent): string {
  return `00-${traceId}-${spanId}-${HEX[flags]}`;
}

export function isId(hex: string): boolean {
  return /[^0]/.test(hex);
}

export function randomId(bytes: 8 | 16): string {
  if (taken + bytes > pool.length) {
    crypto.getRandomValues(pool);
    taken = 0;
  }
  let hex = "";
  for (const end = taken + bytes; taken < end; taken++) hex += HEX[pool[taken] as number];
  return hex;
}
