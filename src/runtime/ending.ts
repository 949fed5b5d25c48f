import type { WorkerContext } from "../model/exchange.ts";

type Callback = () => void | Promise<void>;

/**
 * Calls back when an exchange is over. Watching a response costs a pipe, so only a request whose plugins
 * ask for this has one.
 */
export class Ending {
  readonly #context: WorkerContext;
  readonly #callbacks: Callback[] = [];
  #isOver = false;

  constructor(request: Request, context: WorkerContext) {
    this.#context = context;
    if (request.signal.aborted) this.#isOver = true;
    else request.signal.addEventListener("abort", () => this.#end());
  }

  add(callback: Callback): void {
    this.#callbacks.push(callback);
    if (this.#isOver) this.#end();
  }

  /** The response to send in place of this one. */
  watch(response: Response): Response {
    if (response.webSocket) return this.#watchSocket(response, response.webSocket);
    if (!response.body) {
      this.#end();
      return response;
    }
    // The runtime decodes these two as it reads and encodes them again, to another length.
    const isRecoded = /^(?:gzip|br)$/.test(response.headers.get("content-encoding") ?? "");
    const length = isRecoded ? null : response.headers.get("content-length");
    const pipe = length === null ? new IdentityTransformStream() : new FixedLengthStream(Number(length));
    const end = (): void => this.#end();
    this.#context.waitUntil(response.body.pipeTo(pipe.writable).then(end, end));
    return new Response(pipe.readable, response);
  }

  #watchSocket(response: Response, upstream: WebSocket): Response {
    const { 0: client, 1: server } = new WebSocketPair();
    for (const [from, to] of [
      [upstream, server],
      [server, upstream],
    ] as const) {
      const close = (code: number, reason: string): void => {
        this.#end();
        // 1005 and 1006 describe a close, and may not be sent as one.
        if (to.readyState === WebSocket.OPEN) to.close(code === 1005 || code === 1006 ? 1000 : code, reason);
      };
      from.binaryType = "arraybuffer";
      from.accept();
      from.addEventListener("message", (event) => to.readyState === WebSocket.OPEN && to.send(event.data));
      from.addEventListener("close", (event) => close(event.code, event.reason));
      from.addEventListener("error", () => close(1011, ""));
    }
    return new Response(null, { status: 101, headers: response.headers, webSocket: client });
  }

  #end(): void {
    this.#isOver = true;
    const running = this.#callbacks.splice(0).map(async (callback) => callback());
    if (running.length > 0) this.#context.waitUntil(Promise.allSettled(running));
  }
}
