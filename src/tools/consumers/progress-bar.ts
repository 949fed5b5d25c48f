const WIDTH = 30;
const TERMINAL_MS = 100;
const LOG_MS = 2000;

/** On a terminal it redraws one line of standard error. Elsewhere it writes a line now and then. */
export class ProgressBar {
  readonly #title: string;
  readonly #isTerminal = process.stderr.isTTY;
  #dueAt = Date.now() + (this.#isTerminal ? 0 : LOG_MS);
  #isDrawn = false;

  constructor(title: string) {
    this.#title = title;
  }

  /** `share` is from 0 to 1. */
  update(share: number, detail: string): void {
    if (process.env.GATEHOUSE_PROGRESS === "off" || Date.now() < this.#dueAt) return;
    this.#dueAt = Date.now() + (this.#isTerminal ? TERMINAL_MS : LOG_MS);
    const done = Math.min(1, share || 0);
    const bar = "#".repeat(Math.round(done * WIDTH)).padEnd(WIDTH, "-");
    const line = `${this.#title} [${bar}] ${Math.floor(done * 100)}% ${detail}`;
    process.stderr.write(this.#isTerminal ? `\r${line}\u001b[K` : `${line}\n`);
    this.#isDrawn = true;
  }

  close(): void {
    if (this.#isTerminal && this.#isDrawn) process.stderr.write("\r\u001b[K");
  }
}
