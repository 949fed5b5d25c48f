import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { LATE, within } from "../../../src/http/deadline.ts";
import { send } from "../../../test/support/http.ts";
import { staged } from "./stage.ts";

export interface Answer {
  /** `broken` when the connection ended before the response did. */
  readonly status: number | "refused" | "broken" | "hung";
  readonly ms: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly text?: string;
}

/** One request, on a new connection unless it names an agent. It never throws. */
export async function ask(
  port: number,
  path: string,
  request: object = {},
  limitMs = 30_000,
): Promise<Answer> {
  const startedAt = performance.now();
  const answer = await within(limitMs, send(port, path, request)).catch(({ code }) => ({
    status: code === "ECONNREFUSED" ? "refused" : "broken",
  }));
  return {
    ...(answer === LATE ? { status: "hung" } : answer),
    ms: Math.round(performance.now() - startedAt),
  };
}

/** Starts clients that each repeat `step`. The returned function stops them, and waits for the steps in flight. */
export function keepBusy(
  clients: number,
  pauseMs: number,
  step: () => Promise<unknown>,
): () => Promise<unknown> {
  let isOn = true;
  const running = times(clients, async () => {
    while (isOn) await Promise.all([step(), sleep(pauseMs)]);
  });
  const stop = (): Promise<unknown> => {
    isOn = false;
    return running;
  };
  return staged({ stop }).stop;
}

export function times<Result>(length: number, make: (index: number) => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length }, (_, index) => make(index)));
}

/** Sends the head of a POST, and leaves its body to the caller. Without a length, the body is in chunks. */
export function beginPost(port: number, path: string, length?: number): Socket {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true }).on("error", () => {});
  const framing = length === undefined ? "Transfer-Encoding: chunked" : `Content-Length: ${length}`;
  socket.write(
    `POST ${path} HTTP/1.1\r\nHost: gateway\r\nContent-Type: application/json\r\n${framing}\r\n\r\n`,
  );
  return socket;
}

/** The status that comes back on a raw connection. */
export async function statusOn(socket: Socket, limitMs: number): Promise<Answer["status"]> {
  const status = new Promise<Answer["status"]>((resolve) => {
    socket.once("data", (head) => resolve(Number(head.toString("latin1", 9, 12))));
    socket.once("close", () => resolve("broken"));
  });
  const outcome = await within(limitMs, status);
  return outcome === LATE ? "hung" : outcome;
}

/** Counts the statuses, as in `18 × 503, 2 × 200`. */
export function tally(statuses: readonly Answer["status"][]): string {
  return [...Map.groupBy(statuses, (status) => status)]
    .map(([status, all]) => `${all.length} × ${status}`)
    .sort()
    .join(", ");
}

export function slowest(answers: readonly Answer[]): number {
  return answers.reduce((most, { ms }) => Math.max(most, ms), 0);
}
