// The far side of the Cache API, which bare workerd lacks. workerd turns `match`, `put` and `delete` into GET,
// PUT and PURGE. Like Cloudflare's by default, it knows an entry by its URL alone and ignores `Vary`.
import { LRUCache } from "lru-cache";
import { joinBytes } from "../../../http/bytes.ts";
import { answerFrom, type Entry, entryOf } from "./cache-entry.ts";

const MIB = 1024 * 1024;
const MAX_BYTES = 128 * MIB;
const MAX_ENTRY_BYTES = 32 * MIB;
/** For all the entries that are still being received. */
const MAX_ARRIVING_BYTES = 64 * MIB;
/** About what an entry's objects take, so that empty ones are bounded too. */
const OVERHEAD_BYTES = 1024;

export const entries = new LRUCache<string, Entry>({ maxSize: MAX_BYTES });
let arrivingBytes = 0;

export default {
  fetch(request: Request): Response | Promise<Response> {
    const key = JSON.stringify([request.headers.get("cf-cache-namespace"), request.url]);
    if (request.method === "PUT") return put(key, request);
    const entry = entries.get(key);
    const fresh = entry && Date.now() < entry.expiresAt ? entry : undefined;
    if (!fresh || request.method === "PURGE") entries.delete(key);
    if (request.method === "PURGE") return new Response(null, { status: fresh ? 200 : 404 });
    if (fresh) return answerFrom(fresh, request.headers);
    return new Response(null, { status: 504, headers: { "cf-cache-status": "MISS" } });
  },
};

async function put(key: string, request: Request): Promise<Response> {
  const message = await receive(request);
  const entry = message && entryOf(message);
  if (entry) entries.set(key, entry, { size: message.length + 2 * key.length + OVERHEAD_BYTES });
  return new Response(null, { status: entry ? 204 : 413 });
}

/** Undefined if it is too large. It is read to its end all the same, or the sender's stream would fail. */
async function receive({ body }: Request): Promise<Uint8Array | undefined> {
  let chunks: Uint8Array[] | undefined = [];
  let size = 0;
  try {
    for await (const chunk of body ?? []) {
      if (!chunks) continue;
      chunks.push(chunk);
      size += chunk.length;
      arrivingBytes += chunk.length;
      if (size <= MAX_ENTRY_BYTES && arrivingBytes <= MAX_ARRIVING_BYTES) continue;
      arrivingBytes -= size;
      [chunks, size] = [undefined, 0];
    }
    return chunks && joinBytes(chunks);
  } finally {
    arrivingBytes -= size;
  }
}
