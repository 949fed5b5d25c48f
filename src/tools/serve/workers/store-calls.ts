// A call to KV or D1 is HTTP. Between a front and the owner it travels whole, so that it can be repeated. An RPC
// message holds 32 MiB, which is more than a KV value and as much as workerd's D1 answers with.

export interface StoreCall {
  /** The key of the namespace or database. */
  readonly store: string;
  readonly url: string;
  readonly method: string;
  readonly headers: [string, string][];
  readonly body: ArrayBuffer | null;
}

export interface StoreAnswer {
  readonly status: number;
  readonly statusText: string;
  readonly headers: [string, string][];
  readonly body: ArrayBuffer | null;
}

/** Some methods and statuses allow no body, not even an empty one. */
export async function bodyOf(message: Request | Response): Promise<ArrayBuffer | null> {
  const bytes = await message.arrayBuffer();
  return bytes.byteLength === 0 ? null : bytes;
}
