// Which headers cross between HTTP and gRPC.
import type { Metadata } from "./transport/call.ts";

/** These describe one hop or one encoding of the body, and would be false on the other side. */
const NOT_CARRIED = new Set([
  "accept",
  "accept-encoding",
  "connection",
  "content-digest",
  "content-encoding",
  "content-length",
  "content-md5",
  "content-type",
  "expect",
  "grpc-accept-encoding",
  "grpc-encoding",
  "grpc-message",
  "grpc-status",
  "grpc-status-details-bin",
  "host",
  "http2-settings",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
  "x-grpc-web",
]);

const NAME = /^[\da-z_.-]+$/;
const NO_CONTROLS = /^[\t -~\x80-\uffff]*$/;

/** `grpc-timeout` has at most eight digits. */
const MAX_TIMEOUT_VALUE = 99_999_999;

export function isHeaderValue(value: string): boolean {
  return NO_CONTROLS.test(value);
}

export function isCarried([name, value]: readonly [string, string]): boolean {
  return !NOT_CARRIED.has(name) && NAME.test(name) && isHeaderValue(value);
}

/** `deadline` is in milliseconds, or 0 for none. */
export function requestMetadata(headers: Headers, deadline: number): Metadata {
  const metadata = [...headers].filter(isCarried);
  if (deadline === 0) return metadata;
  const timeout =
    deadline <= MAX_TIMEOUT_VALUE ? `${Math.ceil(deadline)}m` : `${Math.ceil(deadline / 1000)}S`;
  return [["grpc-timeout", timeout], ...metadata.filter(([name]) => name !== "grpc-timeout")];
}
