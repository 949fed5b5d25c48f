// A cost that is known only from the answer. Each kind has a module of its own, bundled only if it is used.
import type { Amounts, Exchange } from "../../../sdk/index.ts";

/** Replaces the reserved amount. `parts` says what it is made of. Only the first call counts. */
export type Settle = (amount: number, parts?: Amounts) => Promise<void>;

export interface Reservation {
  /** A whole number, which is spent before the upstream is called. */
  readonly amount: number;
  /** The body that the upstream must get in place of the client's, so that it cannot spend more than `amount`. */
  readonly body?: string;
  /**
   * Receives a response that is charged for, and may return another in its place. It may call `settle` later,
   * as a stream ends. If it never does, the reservation stays spent.
   */
  watch?(response: Response, settle: Settle): Response | undefined | Promise<Response | undefined>;
}

export interface Cost {
  /** Throws a `GatewayError` for a request whose cost has no bound. */
  reserve(exchange: Exchange): Reservation | Promise<Reservation>;
  /** A header of the upstream's that no client gets, whether or not it is charged. */
  readonly hiddenHeader?: string;
}

export interface CostSettings<Options = never> {
  /** From `build.import`. */
  readonly create: (options: Options) => Cost;
  readonly options: Options;
}
