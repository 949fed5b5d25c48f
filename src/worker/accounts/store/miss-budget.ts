import { LRUCache } from "lru-cache";
import { networkOf } from "../../../http/address.ts";

/** An address may cause this many failed look-ups in a window. */
export const MISSES = 30;
export const WINDOW_MS = 10_000;
const ADDRESSES = 10_000;
const POLL_MS = 10;

/** What one address has spent in one window. A look-up counts from its start, and is given back if it finds a key. */
export interface Spending {
  readonly opened: number;
  missed: number;
  pending: number;
}

/** Bounds the look-ups that wrong keys cause in this isolate. */
export class MissBudget {
  readonly #spending = new LRUCache<string, Spending>({ max: ADDRESSES });

  /** Undefined once the budget is spent. While look-ups that may yet succeed fill it, this waits for them. */
  async begin(address: string): Promise<Spending | undefined> {
    const network = networkOf(address, 64);
    for (;;) {
      const now = Date.now();
      let spending = this.#spending.get(network);
      if (!spending || Math.abs(now - spending.opened) >= WINDOW_MS) {
        spending = { opened: now, missed: 0, pending: 0 };
        this.#spending.set(network, spending);
      }
      if (spending.missed >= MISSES) return undefined;
      if (spending.missed + spending.pending < MISSES) {
        spending.pending++;
        return spending;
      }
      await scheduler.wait(POLL_MS);
    }
  }
}
