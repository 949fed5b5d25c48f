import type { Amounts, Charge, Exchange, Settlement } from "../../sdk/index.ts";
import { refundOf, type Verdict } from "./client.ts";
import type { Reservation } from "./costs/cost.ts";
import { nearestItsEnd, type Standing } from "./headers.ts";

/** What one request has been charged, until its answer says what it owes. */
export class OpenCharge {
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

  /** Passes the answer to each reservation, which may settle its cost and replace the response. */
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
