import type { Accounts, Amounts, Charge, Exchange, Gateway, Settlement } from "../../sdk/index.ts";
import { systemClock } from "../shared/limiter/client/link.ts";
import { LedgerClient, refundOf, type Verdict } from "./client.ts";
import type { Reservation } from "./costs/cost.ts";
import { nearestItsEnd, type Standing } from "./headers.ts";

/** Leaves room for the first call to a ledger, which creates it, from the other side of the world. */
const TIMEOUT_MS = 3000;

export interface Connection {
  readonly client: LedgerClient;
  /** Why a ledger last failed, for the log. */
  failure?: unknown;
}

const connections = new WeakMap<Accounts, Connection>();

/** All routes share one client, so that a consumer's requests share calls wherever they go. */
export function connect(accounts: Accounts, gateway: Pick<Gateway, "count">): Connection {
  const connection: Connection = connections.get(accounts) ?? {
    client: new LedgerClient({
      store: {
        timeout: TIMEOUT_MS,
        cacheMs: accounts.cacheMs,
        book: (name, call) => accounts.book(name, call),
      },
      clock: systemClock,
      onCall: () => gateway.count("limiter_calls", "ledger"),
      onFailure(error) {
        connection.failure = error;
        gateway.count("store_errors", "ledger");
      },
    }),
  };
  connections.set(accounts, connection);
  return connection;
}

/** What one request has been charged, until its answer says what it owes. */
export class Tab {
  /** How far the request has come: to the upstream's call, and back from it with an answer. */
  progress: "charged" | "sent" | "answered" = "charged";
  /** The settlements that have been sent. */
  readonly deliveries: Promise<void>[] = [];
  readonly #charge: Charge;
  readonly #verdict: Required<Verdict>;
  readonly #reservations: readonly (readonly [quota: string, reservation: Reservation])[];
  readonly #send: (settlement: Settlement) => Promise<void>;
  #changes: Amounts = {};

  constructor(
    charge: Charge,
    verdict: Required<Verdict>,
    reservations: readonly (readonly [string, Reservation])[],
    send: (settlement: Settlement) => Promise<void>,
  ) {
    this.#charge = charge;
    this.#verdict = verdict;
    this.#reservations = reservations;
    this.#send = send;
  }

  get standing(): Standing | undefined {
    return nearestItsEnd(this.#charge, this.#verdict, this.#changes);
  }

  /** What a reservation sends in place of the client's body. */
  get body(): string | undefined {
    return this.#reservations.find(([, { body }]) => body !== undefined)?.[1].body;
  }

  giveBack({ context }: Exchange): void {
    context.waitUntil(this.#book(refundOf(this.#charge, this.#verdict.receipt)));
  }

  /** Shows the answer to each reservation, and returns what they make of it. */
  async settle({ context }: Exchange, answer: Response): Promise<Response> {
    let response = answer;
    for (const [quota, reservation] of this.#reservations) {
      const settle = async (amount: number, parts?: Amounts): Promise<void> => {
        if (Object.hasOwn(this.#changes, quota) || !Number.isSafeInteger(amount) || amount < 0) return;
        const changes = { [quota]: amount - reservation.amount };
        const delivery = this.#book({
          receipt: this.#verdict.receipt,
          changes,
          parts: parts && { [quota]: parts },
        });
        context.waitUntil(delivery);
        await delivery;
      };
      response = (await reservation.watch?.(response, settle)) ?? response;
    }
    return response;
  }

  async #book(settlement: Settlement): Promise<void> {
    this.#changes = { ...this.#changes, ...settlement.changes };
    if (!settlement.parts && Object.values(settlement.changes).every((change) => change === 0)) return;
    const delivery = this.#send(settlement);
    this.deliveries.push(delivery);
    await delivery;
  }
}
