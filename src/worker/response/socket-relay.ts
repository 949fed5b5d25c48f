// To see a WebSocket end, the gateway must pass its messages on itself. A Worker cannot stop reading one, so what
// the other side has not yet taken piles up in the isolate.
import type { WorkerContext } from "../../model/exchange.ts";

const MB = 1024 * 1024;
/** What may wait for one side: while all backlogs together are under `SHARED_BYTES`, and otherwise. */
const BACKLOG_BYTES = { roomy: 16 * MB, crowded: MB / 16 };
const SHARED_BYTES = 24 * MB;
/** What the runtime keeps for a message, however short. */
const MESSAGE_BYTES = 512;
/** In a row. There is no telling whether empty messages have been taken. */
const MAX_EMPTY = 100_000;
const POLL_MS = 250;
/** How long a side has to take what is left once the other has closed. */
const LINGER_MS = 10_000;
/** A backlog that has not been looked at for this long belongs to a request that the runtime has ended. */
const STALE_MS = 5000;

const NO_STATUS = 1005;
const BROKEN = 1006;
const FAILED = 1011;
const TRY_LATER = 1013;

/** One side of a relayed WebSocket, with what waits to be sent to it. */
class Side {
  static readonly #behind = new Set<Side>();
  static #total = 0;
  readonly socket: WebSocket;
  #backlog = 0;
  #seen = 0;
  /** Since nothing was waiting. */
  #sent = { messages: 0, bytes: 0 };
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(socket: WebSocket) {
    this.socket = socket;
    socket.binaryType = "arraybuffer";
    socket.accept();
  }

  /** False if this side is too far behind. */
  send(data: string | ArrayBuffer): boolean {
    if (this.socket.readyState !== WebSocket.OPEN) return true;
    const backlog = this.measure();
    const bytes = typeof data === "string" ? data.length : data.byteLength;
    if (backlog > BACKLOG_BYTES.roomy || (backlog + bytes > BACKLOG_BYTES.crowded && Side.#isCrowded()))
      return false;
    if (this.#sent.bytes === 0 && this.#sent.messages > MAX_EMPTY) return false;
    this.socket.send(data);
    this.#sent.messages++;
    this.#sent.bytes += bytes;
    this.#poll();
    return true;
  }

  close(code: number, reason: string): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    // These two codes describe a close, and may not be sent as one.
    if (code === NO_STATUS) this.socket.close();
    else this.socket.close(code === BROKEN ? FAILED : code, reason);
  }

  /** About how much memory the waiting messages take. */
  measure(): number {
    const { bufferedAmount } = this.socket;
    const { messages, bytes } = this.#sent;
    const backlog = bufferedAmount && bufferedAmount * (1 + (MESSAGE_BYTES * messages) / Math.max(bytes, 1));
    Side.#total += Math.ceil(backlog) - this.#backlog;
    this.#backlog = Math.ceil(backlog);
    this.#seen = Date.now();
    if (backlog > 0) Side.#behind.add(this);
    else {
      Side.#behind.delete(this);
      if (bytes > 0) this.#sent = { messages: 0, bytes: 0 };
    }
    return backlog;
  }

  #poll(): void {
    if (this.#timer !== undefined || this.#backlog === 0) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.measure();
      this.#poll();
    }, POLL_MS);
  }

  static #isCrowded(): boolean {
    if (Side.#total <= SHARED_BYTES) return false;
    for (const side of Side.#behind) {
      if (Date.now() - side.#seen < STALE_MS) continue;
      Side.#total -= side.#backlog;
      side.#backlog = 0;
      Side.#behind.delete(side);
    }
    return Side.#total > SHARED_BYTES;
  }
}

/** Gives the socket for the client. `onEnd` is called once either side has closed or broken. */
export function relay(upstream: WebSocket, context: WorkerContext, onEnd: () => unknown): WebSocket {
  const { 0: client, 1: server } = new WebSocketPair();
  const sides = [new Side(upstream), new Side(server)] as const;
  let isOver = false;
  const end = (code: number, reason: string): void => {
    for (const side of sides) side.close(code, reason);
    if (isOver) return;
    isOver = true;
    onEnd();
    if (sides.every((side) => side.measure() === 0)) return;
    // Only the end of the request frees what a side never takes.
    setTimeout(
      () => sides.some((side) => side.measure() > 0) && (context as ExecutionContext).abort(),
      LINGER_MS,
    );
  };
  for (const [from, to] of [sides, sides.toReversed()] as [Side, Side][]) {
    from.socket.addEventListener(
      "message",
      ({ data }) => to.send(data) || end(TRY_LATER, "Messages were not being read"),
    );
    from.socket.addEventListener("close", ({ code, reason }) => end(code, reason));
    from.socket.addEventListener("error", () => end(FAILED, ""));
  }
  return client;
}
