// Which headers cross between HTTP and gRPC.
import type { Metadata } from "./transport/call.ts";

/** These describe one hop or one encoding of the body, and would be false on the other side. */
const NOT_CARRIED = new Set([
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

export function isHeaderValue(value: string): boolean {
  return NO_CONTROLS.test(value);
}

export function isCarried([name, value]: readonly [string, string]): boolean {
  return !NOT_CARRIED.has(name) && NAME.test(name) && isHeaderValue(value);
}

/** `timeLeft` is in whole milliseconds. A day, the longest deadline, fits the eight digits of `grpc-timeout`. */
export function requestMetadata(headers: Headers, timeLeft: number | undefined): Metadata {
  const metadata = [...headers].filter(isCarried);
  if (timeLeft === undefined) return metadata;
  return [["grpc-timeout", `${timeLeft}m`], ...metadata.filter(([name]) => name !== "grpc-timeout")];
}
