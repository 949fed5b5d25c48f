// What both transports take and give.

export type Metadata = readonly [name: string, value: string][];

export interface Call {
  /** `/package.Service/Method` */
  readonly path: string;
  readonly metadata: Metadata;
  readonly message: Uint8Array;
  /** The size of the largest message that may come back. */
  readonly maxReplyBytes: number;
  /** Told the size of the message before it is read. It may throw, to give up. */
  readonly onReplySize?: (bytes: number) => void;
}

export interface Reply {
  /** The server's headers, then its trailers. */
  readonly metadata: Metadata;
  readonly message: Uint8Array | undefined;
}

/** The most that a server's headers, or its trailers, may hold. */
export const MAX_METADATA_BYTES = 65_536;

/** The server answered, but not as it should. Unlike a lost connection, this is no reason to try again. */
export class BadReply extends Error {
  constructor(complaint: string) {
    super(`The gRPC server ${complaint}`);
  }
}

/** The last value of a name, so that a trailer wins over a header. */
export function metadataValue(metadata: Metadata, name: string): string | undefined {
  return metadata.findLast((entry) => entry[0] === name)?.[1];
}

/** Whether a body of messages follows these response headers. Throws if they are not gRPC at all. */
export function expectsMessages(status: string | undefined, headers: Metadata): boolean {
  if (status === "200" && /^application\/grpc/i.test(metadataValue(headers, "content-type") ?? ""))
    return true;
  if (metadataValue(headers, "grpc-status") !== undefined) return false;
  throw new BadReply(`answered with plain HTTP (status ${Number(status)}), not with gRPC`);
}
