import { type ChildProcess, spawn } from "node:child_process";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import type { Launch } from "./launch.ts";

const require = createRequire(import.meta.url);
/** An `import` of this module would load Node's WebSocket client too, which takes 6 MB. */
const { get }: typeof import("node:http") = require("node:http");
const BINARY: string = require("workerd").default;
const ANNOUNCEMENT_MS = 5000;

interface WorkerdOptions {
  /** The descriptor of a listening socket. Without one, workerd takes a free loopback port. */
  readonly socket?: number;
  /** Takes each line that workerd prints, in place of this process's own output. */
  readonly onOutput?: (line: string, isError: boolean) => void;
}

/** One workerd process. */
export class Workerd {
  /** The port, once it listens. Rejects if the Worker fails to load. */
  readonly listening: Promise<number>;
  readonly exited: Promise<void>;
  readonly #process: ChildProcess;
  readonly #drainKey: string | undefined;
  #drainPort: number | undefined;

  constructor({ args, env, drainKey }: Launch, { socket, onOutput }: WorkerdOptions = {}) {
    this.#drainKey = drainKey;
    const output = onOutput ? "pipe" : "inherit";
    const address = socket === undefined ? "--socket-addr=http=127.0.0.1:0" : "--socket-fd=http=4";
    this.#process = spawn(BINARY, [...args, "--control-fd=3", address], {
      env: { ...process.env, ...env },
      stdio: ["ignore", output, output, "pipe", socket ?? "ignore"],
    });
    for (const stream of [this.#process.stdout, this.#process.stderr]) {
      if (stream && onOutput)
        createInterface(stream).on("line", (line) => onOutput(line, stream === this.#process.stderr));
    }
    this.exited = new Promise((resolve) => this.#process.once("close", resolve).once("error", resolve)).then(
      () => {},
    );
    this.listening = new Promise((resolve, reject) => {
      createInterface(this.#process.stdio[3] as Readable).on("line", (line) => {
        const message = JSON.parse(line);
        if (message.event === "listen" && message.socket === "http") resolve(message.port);
        if (message.event === "listen" && message.socket === "drain") this.#drainPort = message.port;
      });
      this.exited.then(() => reject(new Error("workerd could not start the Worker")));
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  /**
   * Lets the requests in flight finish. An endless stream is cut after `limitMs`. True if the Worker had its
   * warning, and answered it.
   */
  async drain(limitMs: number): Promise<boolean> {
    const wasWarned = await this.stopAccepting();
    await this.endWithin(limitMs);
    return wasWarned;
  }

  async stopAccepting(): Promise<boolean> {
    const wasWarned = await this.tell();
    this.#process.kill("SIGTERM");
    return wasWarned;
  }

  async endWithin(limitMs: number): Promise<void> {
    const timer = setTimeout(() => this.kill(), limitMs);
    await this.exited;
    clearTimeout(timer);
  }

  kill(): Promise<void> {
    this.#process.kill("SIGKILL");
    return this.exited;
  }

  /**
   * Calls the Worker's `Drain` export, and says whether it answered. Without a message this announces a drain, so
   * that the Worker can store what it has batched.
   */
  async tell(message?: string): Promise<boolean> {
    if (!this.#drainKey || !this.#drainPort) return false;
    const request = get({
      host: "127.0.0.1",
      port: this.#drainPort,
      headers: { authorization: this.#drainKey, ...(message && { message }) },
      agent: false,
      signal: AbortSignal.timeout(ANNOUNCEMENT_MS),
    });
    const isAnswered = await new Promise<boolean>((resolve) =>
      request
        .on("response", ({ statusCode }) => resolve(statusCode === 204))
        .on("error", () => resolve(false)),
    );
    request.destroy();
    return isAnswered;
  }
}
