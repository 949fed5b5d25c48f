// `gatehouse/limits`: the exact counters that the limit plugins use.
import type { Exchange, Gateway } from "../../../sdk/index.ts";
import { Quota, QuotaClient, type Verdict } from "./client/quotas.ts";
import { type Connection, connect } from "./plugin/stores.ts";
import type { Limit } from "./store.ts";

export type { Verdict } from "./client/quotas.ts";
export type { Limit } from "./store.ts";

/**
 * A limit that never admits more than its count, however many isolates ask. Times are in milliseconds.
 *
 * @example
 * compile: (_, build) => ({ scope: `logins ${build.owner}` }),
 * create({ scope }, gateway) {
 *   const logins = new Counter(gateway, scope, { kind: "sliding", count: 5, window: 60_000 });
 *   return {
 *     async access(exchange) {
 *       const verdict = await logins.take(exchange, exchange.clientAddress);
 *       if (!verdict?.admitted) return problem(verdict ? 429 : 503, "Try again later");
 *     },
 *   };
 * }
 */
export class Counter {
  readonly #connection: Connection<QuotaClient>;
  readonly #quota: Quota;

  /** Counters with the same `scope` and window share their counts, also across deploys. */
  constructor(gateway: Pick<Gateway, "count">, scope: string, limit: Limit) {
    const numbers = limit.kind === "bucket" ? [limit.rate, limit.burst + 1] : [limit.count, limit.window];
    if (!numbers.every((each) => each > 0 && each <= Number.MAX_SAFE_INTEGER))
      throw new RangeError("a limit needs a `count` and a `window`, or a `rate` and a `burst`");
    this.#connection = connect(QuotaClient, { policy: "local" }, gateway);
    this.#quota = new Quota(JSON.stringify({ counter: scope }), limit);
  }

  /** Counts one request for `key`. Undefined means that the store could not be reached. */
  async take({ context }: Pick<Exchange, "context">, key: string): Promise<Verdict | undefined> {
    return this.#connection.client.take(context, this.#quota, key);
  }
}
