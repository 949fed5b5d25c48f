import { within } from "../../http/deadline.ts";
import type { WorkerContext } from "../../model/exchange.ts";
import type { RequestError } from "../../model/record.ts";
import type { RequestExchange } from "../exchange.ts";
import type { Outcome } from "../outcome.ts";
import { CLIENT_GONE } from "../record.ts";
import { type Frame, pump, Received } from "./framing.ts";
import { relay } from "./socket-relay.ts";

type Callback = () => unknown;

const CUT_OFF: RequestError = { code: "upstream_cut_off", source: "upstream" };
/** Such a body arrives with its headers, and a pipe would cost more than the rest of the request. */
const SHORT_BYTES = 16 * 1024;
const LONGEST_HOLD_MS = 1000;

/**
 * Calls back when an exchange is over. Watching a response costs a pipe, so only a request whose plugins
 * ask for this has one.
 */
export class Completion {
  /** Set when even a short body must be seen out. */
  needsLastByte = false;
  /** Set when the upstream's body is to be fetched without decoding it. */
  isRaw = false;
  readonly #context: WorkerContext;
  readonly #outcome: Outcome;
  /** A draining workerd waits for responses but not for `waitUntil`, so there the callbacks hold one open. */
  readonly #holdsResponse: boolean;
  /** The runtime never reads the body of an answer to HEAD, so a pipe for it would never end. */
  readonly #isHead: boolean;
  readonly #callbacks: Callback[] = [];
  #received: Received | undefined;
  /** The upstream's response, if it can go out as it is. */
  #short: Response | undefined;
  #isOver = false;
  readonly #signal: AbortSignal;
  readonly #onAbort = (): void => this.#breakOff(CLIENT_GONE);

  constructor({ carrier: { signal }, context, model, outcome, method }: RequestExchange) {
    this.#context = context;
    this.#outcome = outcome;
    this.#holdsResponse = model.platform.target === "serve";
    this.#isHead = method === "HEAD";
    this.#signal = signal;
    if (signal.aborted) this.#onAbort();
    else signal.addEventListener("abort", this.#onAbort);
  }

  add(callback: Callback): void {
    this.#callbacks.push(callback);
    if (this.#isOver) this.#end();
  }

  /** Takes the upstream's response, and gives the one that plugins may read. */
  receive(response: Response): Response {
    const isShort =
      !this.needsLastByte && this.#isShort(response) && !response.headers.has("content-encoding");
    this.#short = isShort ? response : undefined;
    this.#received = undefined;
    if (isShort) return response;
    this.#received = new Received(response, this.isRaw);
    return this.#received.response;
  }

  /** The response to send in place of this one. */
  watch(response: Response): Response | Promise<Response> {
    if (response !== this.#short || this.needsLastByte) return this.#send(response);
    return this.#finish()?.then(() => response) ?? response;
  }

  async #send(response: Response): Promise<Response> {
    if (response.webSocket) {
      const webSocket = relay(response.webSocket, this.#context, () => this.#end());
      return new Response(null, { status: 101, headers: response.headers, webSocket });
    }
    const frame: Frame = this.#received?.frame(response) ?? {
      body: response.body,
      init: response,
    };
    const { body, init, length } = frame;
    if (!body || this.#isHead || (!this.needsLastByte && this.#isShort(response))) {
      await this.#finish();
      return init === response ? response : new Response(body, init);
    }
    const { readable, writable } =
      length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
    // Until the end, not until the pipe's: a quiet upstream would keep that open after the client has gone.
    this.#context.waitUntil(new Promise<void>((resolve) => this.add(resolve)));
    pump(frame, writable)
      .then(() => this.#finish())
      .then(() => writable.close())
      .catch(() => this.#breakOff(CUT_OFF));
    return new Response(readable, init);
  }

  #isShort({ headers }: Response): boolean {
    const length = headers.get("content-length");
    return length === null ? this.#outcome.error !== undefined : Number(length) <= SHORT_BYTES;
  }

  #breakOff(error: RequestError): void {
    const { openAttempt: open, attempts } = this.#outcome;
    if (!this.#isOver) {
      this.#outcome.error ??= error;
      if (open) attempts.push({ ...open, durationMs: Date.now() - open.startedAt, error: error.code });
    }
    this.#end();
  }

  #finish(): Promise<unknown> | undefined {
    const running = this.#end();
    return running && this.#holdsResponse ? within(LONGEST_HOLD_MS, running) : undefined;
  }

  /** Gives what the callbacks still wait for, if anything. */
  #end(): Promise<unknown> | undefined {
    this.#isOver = true;
    // A listener that stays keeps its whole request in memory until the next full garbage collection.
    this.#signal.removeEventListener("abort", this.#onAbort);
    const waiting: unknown[] = [];
    for (const callback of this.#callbacks.splice(0)) {
      try {
        const result = callback();
        if (result) waiting.push(result);
      } catch {
        // The other callbacks must still run.
      }
    }
    if (waiting.length === 0) return undefined;
    const running = Promise.allSettled(waiting);
    this.#context.waitUntil(running);
    return running;
  }
}
