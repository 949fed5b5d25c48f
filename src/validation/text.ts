/** Why a body gives no value. The error never quotes the text, which may be an upstream's response. */
export interface Unreadable {
  readonly error: string;
  /** Set when the syntax is broken. Otherwise the gateway has refused what another parser may read. */
  readonly isMalformed?: true;
}

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

/** Drops a leading byte order mark. Undefined if the bytes are not UTF-8. */
export function textOf(bytes: Uint8Array): string | undefined {
  try {
    return utf8.decode(bytes);
  } catch {
    return undefined;
  }
}
