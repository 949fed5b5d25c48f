// An upstream call whose answer may be stored. Other requests for the same entry wait for it.
import { joinBytes, readResponseBody } from "../../sdk/body.ts";
import { LATE, sha256, within } from "../../sdk/http.ts";
import type { WorkerContext } from "../../sdk/index.ts";
import { isRecoded, SMALL_BYTES } from "./store.ts";

/** The limit on all the bodies that an isolate is gathering, together. */
const MAX_GATHERED_BYTES = 24 * 1024 * 1024;
/** A request can be ended without notice, so one that has taken this long is given up. */
const LONGEST_MS = 60_000;
/** How long others wait for the upstream's headers, and then for a body that a slow client holds up. */
const HEADERS_WAIT_MS = 30_000;
const BODY_WAIT_MS = 2000;
/** After an answer that could not be stored, requests for that entry do not wait for each other for this long. */
const PASS_MS = 30_000;
const MAX_PASSES = 1000;

/** The oldest first. */
const running = new Set<Fill>();
const leaders = new Map<string, Fill>();
/** Until when requests skip waiting, by a digest of the entry's key. */
const passes = new Map<string, number>();
let gatheredBytes = 0;

export class Fill {
  readonly #key: string;
  readonly #startedAt = Date.now();
  readonly #answered = Promise.withResolvers<void>();
  readonly #done = Promise.withResolvers<void>();
  #chunks: Uint8Array[] = [];
  #bytes = 0;

  /** The call goes on if its own client leaves, since others may be waiting. */
  constructor(key: string, context: WorkerContext) {
    this.#key = key;
    for (const old of running) {
      if (old.#startedAt > this.#startedAt - LONGEST_MS) break;
      old.end();
    }
    running.add(this);
    if (!leaders.has(key)) leaders.set(key, this);
    context.waitUntil(this.#done.promise);
  }

  static underWay(key: string): Fill | undefined {
    const leader = leaders.get(key);
    return leader && Date.now() >= (passes.get(sha256(key)) ?? 0) ? leader : undefined;
  }

  /** Keeps the calls that began before a purge from storing what it removed. */
  static abandon(keyPrefix: string): void {
    for (const fill of running) if (fill.#key.startsWith(keyPrefix)) fill.end();
  }

  /** Each wait has its own timer. Without one, the runtime considers the waiting request hung and ends it. */
  async wait(): Promise<void> {
    try {
      if ((await within(HEADERS_WAIT_MS, this.#answered.promise)) === LATE) this.#stopLeading();
      else if ((await within(BODY_WAIT_MS, this.#done.promise)) === LATE) this.letOthersPass();
    } catch {
      // Its request has been ended.
      this.end();
    }
  }

  /** The response to send on. `store` gets its body once that has come whole, unless it is over `limit`. */
  async copy(
    response: Response,
    limit: number,
    store: (body: Uint8Array) => Promise<void>,
  ): Promise<Response> {
    this.#answered.resolve();
    const { body, headers } = response;
    const declared = isRecoded(headers.get("content-encoding")) ? null : headers.get("content-length");
    const length = Number(declared ?? Number.NaN);
    const finish = (bytes: Uint8Array): void => {
      const storing = running.has(this) && bytes.length <= limit ? store(bytes) : Promise.resolve();
      if (passes.size > 0) passes.delete(sha256(this.#key));
      void storing.finally(() => this.end());
    };
    if (!body || length <= SMALL_BYTES) {
      const bytes = body ? await readResponseBody(body, SMALL_BYTES) : new Uint8Array();
      finish(bytes);
      return body ? new Response(bytes, response) : response;
    }
    if (length > Math.min(limit, MAX_GATHERED_BYTES)) {
      this.end();
      return response;
    }
    const pipe = length > 0 ? new FixedLengthStream(length) : new IdentityTransformStream();
    this.#pump(body.getReader(), pipe.writable.getWriter(), limit).then(
      () => finish(joinBytes(this.#chunks.splice(0))),
      () => this.end(),
    );
    return new Response(pipe.readable, response);
  }

  /**
   * Stops requests from waiting for this entry, after a private or endless answer. The next is likely to be
   * the same.
   */
  letOthersPass(): void {
    if (passes.size >= MAX_PASSES) passes.clear();
    passes.set(sha256(this.#key), Date.now() + PASS_MS);
    this.#stopLeading();
  }

  end(): void {
    if (!running.delete(this)) return;
    this.#stopLeading();
    gatheredBytes -= this.#bytes;
    this.#chunks = [];
    this.#answered.resolve();
    this.#done.resolve();
  }

  #stopLeading(): void {
    if (leaders.get(this.#key) === this) leaders.delete(this.#key);
  }

  /** Reads only as fast as the client does, so that no bytes pile up outside the memory budget. */
  async #pump(
    reader: ReadableStreamDefaultReader,
    writer: WritableStreamDefaultWriter,
    limit: number,
  ): Promise<void> {
    try {
      for (let next = await reader.read(); !next.done; next = await reader.read()) {
        this.#gather(next.value, limit);
        await writer.write(next.value);
      }
      await writer.close();
    } catch (error) {
      await Promise.allSettled([reader.cancel(error), writer.abort(error)]);
      throw error;
    }
  }

  #gather(chunk: Uint8Array, limit: number): void {
    if (!running.has(this)) return;
    // A copy: a chunk may be a small view of a large buffer.
    this.#chunks.push(chunk.slice());
    this.#bytes += chunk.length;
    gatheredBytes += chunk.length;
    if (this.#bytes > limit || gatheredBytes > MAX_GATHERED_BYTES) this.end();
  }
}
