import { within } from "../http/deadline.ts";
import type { WorkerContext } from "../model/exchange.ts";
import type { Target } from "../model/gateway.ts";

type Callback = () => void | Promise<void>;

const LONGEST_HOLD_MS = 1000;
const NO_STATUS = 1005;
const BROKEN = 1006;
const FAILED = 1011;

/**
 * Calls back when an exchange is over. Watching a response costs a pipe, so only a request whose plugins
 * ask for this has one.
 */
export class Completion {
  /**
   * Set when nothing will read the upstream's body, which is then fetched as it is. Otherwise the runtime
   * decodes gzip and br on the way into the pipe, and encodes them again on the way out.
   */
  isRaw = false;
  readonly #context: WorkerContext;
  /** A draining workerd waits for responses but not for `waitUntil`, so there the callbacks hold one open. */
  readonly #holdsResponse: boolean;
  readonly #callbacks: Callback[] = [];
  #isOver = false;

  constructor(request: Request, context: WorkerContext, target: Target) {
    this.#context = context;
    this.#holdsResponse = target === "serve";
    if (request.signal.aborted) this.#isOver = true;
    else request.signal.addEventListener("abort", () => this.#end());
  }

  add(callback: Callback): void {
    this.#callbacks.push(callback);
    if (this.#isOver) this.#end();
  }

  /** The response to send in place of this one. */
  async watch(response: Response): Promise<Response> {
    if (response.webSocket) return this.#watchSocket(response, response.webSocket);
    const { body, status, statusText, headers } = response;
    if (!body) {
      await this.#finish();
      return response;
    }
    const isRecoded = !this.isRaw && /^(?:gzip|br)$/.test(headers.get("content-encoding") ?? "");
    const length = headers.get("content-length") ?? "";
    const { readable, writable } =
      !isRecoded && /^\d+$/.test(length)
        ? new FixedLengthStream(Number(length))
        : new IdentityTransformStream();
    // Until the end, not until the pipe's: a quiet upstream would keep that open after the client has gone.
    this.#context.waitUntil(new Promise<void>((resolve) => this.add(resolve)));
    body
      .pipeTo(writable, { preventClose: true })
      .then(() => this.#finish())
      .then(() => writable.close())
      .catch(() => this.#end());
    return new Response(
      readable,
      this.isRaw ? { status, statusText, headers, encodeBody: "manual" } : response,
    );
  }

  #watchSocket(response: Response, upstream: WebSocket): Response {
    const { 0: client, 1: server } = new WebSocketPair();
    for (const [from, to] of [
      [upstream, server],
      [server, upstream],
    ] as const) {
      const close = (code: number, reason: string): void => {
        this.#end();
        if (to.readyState !== WebSocket.OPEN) return;
        // These two codes describe a close, and may not be sent as one.
        if (code === NO_STATUS) to.close();
        else to.close(code === BROKEN ? FAILED : code, reason);
      };
      from.binaryType = "arraybuffer";
      from.accept();
      from.addEventListener("message", (event) => to.readyState === WebSocket.OPEN && to.send(event.data));
      from.addEventListener("close", (event) => close(event.code, event.reason));
      from.addEventListener("error", () => close(FAILED, ""));
    }
    return new Response(null, { status: 101, headers: response.headers, webSocket: client });
  }

  async #finish(): Promise<void> {
    const running = this.#end();
    if (this.#holdsResponse) await within(LONGEST_HOLD_MS, running);
  }

  #end(): Promise<unknown> {
    this.#isOver = true;
    const running = Promise.allSettled(this.#callbacks.splice(0).map(async (callback) => callback()));
    this.#context.waitUntil(running);
    return running;
  }
}
