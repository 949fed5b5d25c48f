// Builds by hand what an HTTP/2 server sends, for the cases that no real server produces on demand.

export function frame(type: number, flags: number, stream: number, payload: ArrayLike<number> = []) {
  const header = Buffer.alloc(9);
  header.writeUIntBE(payload.length, 0, 3);
  header.set([type, flags], 3);
  header.writeUInt32BE(stream, 5);
  return Buffer.concat([header, Buffer.from(payload)]);
}

export function uint32(value: number) {
  return [value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255];
}

/** Literal fields, each under 127 bytes. */
export function headerBlock(fields: Record<string, string>) {
  const literal = (text: string) => [text.length, ...Buffer.from(text, "latin1")];
  return Object.entries(fields).flatMap(([name, value]) => [0, ...literal(name), ...literal(value)]);
}

export function grpcMessage(bytes: ArrayLike<number>, flag = 0) {
  return Buffer.concat([Buffer.from([flag, ...uint32(bytes.length)]), Buffer.from(bytes)]);
}

export const SETTINGS = frame(4, 0, 0);
export const HEADERS = frame(1, 4, 1, headerBlock({ ":status": "200", "content-type": "application/grpc" }));
export const TRAILERS = frame(1, 5, 1, headerBlock({ "grpc-status": "0" }));
export const data = (bytes: ArrayLike<number>) => frame(0, 0, 1, bytes);
