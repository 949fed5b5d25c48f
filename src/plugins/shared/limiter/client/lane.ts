import type { WorkerContext } from "../../../../sdk/index.ts";
import type { Store } from "../store.ts";
import { type Link, pause } from "./link.ts";

/**
 * The least time between a busy counter's calls. Without it, a nearby store would answer before a batch could
 * gather.
 */
const SPACING_MS = 5;

export interface Batch<Ask, Answer> {
  /** The batch's first request, which makes the call for all. */
  readonly context: WorkerContext;
  readonly asks: Ask[];
  /** In the order of `asks`. Those missing at the deadline, or after a failure, are undecided. */
  readonly answers: Answer[];
  /** Set once the deadline has passed, after which nobody will see further answers. */
  late: boolean;
}

/**
 * Work that belongs to some request. It has a start time because, if the platform kills that request, nothing
 * clears it away.
 */
interface Pending<Result> {
  readonly since: number;
  readonly done: Promise<Result>;
}

/**
 * Coalesces an isolate's requests for one counter: while a call is in flight, they gather for the next.
 *
 * The runtime shapes this. A request that awaits a promise of its own for another to resolve is killed
 * as hung, and a request may only do so much I/O. So a batch's promise, timer and call all belong to its
 * first request, under `waitUntil` in case that client leaves, and the others only await its promise.
 */
export abstract class Lane<Ask, Answer, Far extends Pick<Store, "timeout" | "patience"> = Store> {
  protected readonly link: Link<Far>;
  #gathering: (Pending<readonly Answer[]> & { readonly asks: Ask[] }) | undefined;
  #flight: Pending<void> | undefined;

  constructor(link: Link<Far>) {
    this.link = link;
  }

  /** Fills in the answers, and returns a promise if that takes a call. */
  protected abstract serve(batch: Batch<Ask, Answer>): Promise<void> | undefined;

  /** Never rejects: `undefined` means that the store failed or was too slow. */
  protected join(context: WorkerContext, ask: Ask, now: number): Promise<Answer | undefined> {
    const gathering = this.#gathering;
    if (gathering && this.#isLive(gathering, now)) {
      const index = gathering.asks.push(ask) - 1;
      return gathering.done.then(
        (answers) => answers[index],
        (error: unknown) => {
          if (this.#gathering === gathering) this.#gathering = undefined;
          this.link.onFailure(error);
          return undefined;
        },
      );
    }
    const batch: Batch<Ask, Answer> = { context, asks: [ask], answers: [], late: false };
    const flight = this.#flight;
    let done: Promise<readonly Answer[]>;
    if (flight && this.#isLive(flight, now)) {
      const depart = (): Promise<readonly Answer[]> => {
        if (this.#gathering?.asks === batch.asks) this.#gathering = undefined;
        return this.#send(batch, now);
      };
      const spaced = (): Promise<readonly Answer[]> => {
        const early = Math.min(SPACING_MS, flight.since + SPACING_MS - this.link.clock.now());
        return early > 0 ? pause(this.link.clock, early).then(depart) : depart();
      };
      done = flight.done.then(spaced, spaced);
      this.#gathering = { since: now, done, asks: batch.asks };
    } else {
      done = this.#send(batch, now);
    }
    context.waitUntil(done);
    return done.then((answers) => answers[0]);
  }

  protected isIdle(now: number): boolean {
    return [this.#flight, this.#gathering].every((work) => !work || !this.#isLive(work, now));
  }

  #isLive({ since }: Pending<unknown>, now: number): boolean {
    return Math.abs(now - since) < this.link.store.timeout;
  }

  /**
   * Makes a batch's call. The next batch waits for it for only a part of the timeout, so that it has time
   * left for its own.
   */
  #send(batch: Batch<Ask, Answer>, since: number): Promise<readonly Answer[]> {
    const call = this.serve(batch);
    if (!call) return Promise.resolve(batch.answers);
    const { link } = this;
    const { clock, store } = link;
    const { patience = store.timeout / 2 } = store;
    link.onCall();

    let makeWay: () => void;
    const flight: Pending<void> = {
      since: clock.now(),
      done: new Promise((resolve) => {
        makeWay = () => {
          if (this.#flight === flight) this.#flight = undefined;
          resolve();
        };
      }),
    };
    this.#flight = flight;

    return new Promise((resolve) => {
      let cancel = clock.after(patience, () => {
        makeWay();
        const waited = Math.max(patience, clock.now() - since);
        cancel = clock.after(Math.max(0, store.timeout - waited), () => {
          batch.late = true;
          batch.context.waitUntil(settled);
          link.onFailure(new Error(`No answer within ${store.timeout} ms`));
          resolve(batch.answers.slice());
        });
      });
      const finish = (): void => {
        cancel();
        makeWay();
        resolve(batch.answers);
      };
      const settled = call.then(finish, (error: unknown) => {
        if (!batch.late) link.onFailure(error);
        finish();
      });
    });
  }
}
