import type { WorkerContext } from "../../src/model/exchange.ts";
import type { Link } from "../../src/plugins/shared/limiter/client/link.ts";
import type { Ledger } from "../../src/plugins/shared/limiter/object/ledger.ts";
import type { Store } from "../../src/plugins/shared/limiter/store.ts";
import { seeded } from "../../test/support/random.ts";
import { SimulatedObject } from "./object.ts";
import { Timeline } from "./timeline.ts";

export interface Conditions {
  readonly seed: number;
  readonly locations: number;
  readonly seconds: number;
  readonly perSecond: number;
  /** Each second's rate is off by up to this factor, either way. Swings are what carry a lease over an edge. */
  readonly swing: number;
  /** The chance of each fault on a call: lost on the way, its answer lost, its answer very late, a restart. */
  readonly faults: number;
  /** The chance that an isolate dies just before a request, and another takes its place. */
  readonly deaths: number;
  /** Milliseconds from every location to the object. Otherwise each has its own, from 2 to 120. */
  readonly distance?: number;
  /** How many writing calls the object can handle in a second. Unlimited if absent. */
  readonly capacity?: number;
}

export interface Isolate {
  readonly link: Link;
  alive: boolean;
  /** Runs `decide` at the object, with the delays and faults of the round trip. */
  call<Reply>(decide: () => Reply): Promise<Reply>;
  /** Told of each call to `take`. It may return a listener for the moment of the decision. */
  onTake?: (cost: number) => (() => void) | undefined;
}

export const CONTEXT: WorkerContext = { waitUntil() {} };

/** Cloudflare rates an object at this many calls a second, where they write nothing. */
const READ_CAPACITY = 1000;

/** One counter's object, and locations whose share of the traffic falls off with their rank. */
export class World {
  readonly timeline = new Timeline();
  /** The object's clock, by which its limit is judged. */
  readonly clock = this.timeline.clock(1_800_000_012_345);
  readonly object = new SimulatedObject(this.clock);
  readonly random: ReturnType<typeof seeded>;
  readonly #conditions: Conditions;
  /** When the object will have finished the calls that it has. */
  #busyUntil = 0;

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
    this.random = seeded(conditions.seed);
  }

  /** Sends all the traffic. `start` is called for each new isolate, and returns its request handler. */
  async run(start: (isolate: Isolate) => () => void): Promise<void> {
    const { random, timeline } = this;
    const { locations, seconds, perSecond, swing, deaths, distance } = this.#conditions;
    const distances = Array.from({ length: locations }, () => distance ?? random.int(2, 120));
    const running = new Map<number, { isolate: Isolate; handle: () => void }>();
    const arrive = (): void => {
      const location = Math.floor((locations + 1) ** random.fraction()) - 1;
      let current = running.get(location);
      if (!current || random.chance(deaths)) {
        if (current) current.isolate.alive = false;
        const isolate = this.#isolate(distances[location] as number);
        current = { isolate, handle: start(isolate) };
        running.set(location, current);
      }
      current.handle();
    };
    const rates = Array.from({ length: seconds }, () => perSecond * swing ** (2 * random.fraction() - 1));
    let next = 0;
    const gap = (): number =>
      (-Math.log(1 - random.fraction()) * 1000) / (rates[Math.floor(next / 1000)] ?? perSecond);
    const tick = (): void => {
      for (; next <= timeline.now; next += gap()) arrive();
      if (next < seconds * 1000) timeline.after(next - timeline.now, tick);
    };
    timeline.after(0, tick);
    await timeline.run();
  }

  /** How long the answer to a call is held up, by the calls before it and by its own work. */
  #queue(hasWritten: boolean): number {
    const { capacity } = this.#conditions;
    if (!capacity) return 0;
    const { now } = this.timeline;
    this.#busyUntil = Math.max(this.#busyUntil, now) + 1000 / (hasWritten ? capacity : READ_CAPACITY);
    return this.#busyUntil - now;
  }

  #isolate(distance: number): Isolate {
    const { random, timeline, object } = this;
    const fault = (): boolean => random.chance(this.#conditions.faults);
    const journey = (): number =>
      distance * (0.5 + random.fraction()) + (fault() ? random.int(1000, 5000) : 0);
    const whileAlive = (delay: number, action: () => void): (() => void) =>
      timeline.after(delay, () => isolate.alive && action());
    const call = <Reply>(decide: (ledger: Ledger) => Reply): Promise<Reply> =>
      new Promise((resolve, reject) => {
        if (fault()) return;
        timeline.after(journey(), () => {
          if (fault()) object.restart();
          const { written } = object;
          const reply = decide(object.call());
          const queued = this.#queue(object.written > written);
          if (!fault()) whileAlive(queued + journey(), () => resolve(reply));
          else if (random.chance(0.5)) whileAlive(journey(), () => reject(new Error("Connection lost")));
        });
      });
    const store: Store = {
      timeout: 3000,
      take: (_context, _name, limit, demand) => {
        const onDecision = isolate.onTake?.(demand.cost);
        return call((ledger) => {
          onDecision?.();
          return ledger.take(limit, demand, this.clock.now());
        });
      },
      hold: (_context, _name, freed, claims) =>
        call((ledger) => ledger.hold(freed, claims, this.clock.now())),
    };
    // Up to an hour out, and up to 0.05% fast or slow.
    const { now } = timeline.clock(
      this.clock.now() + random.int(-3.6e6, 3.6e6),
      (random.fraction() - 0.5) / 1000,
    );
    const isolate: Isolate = {
      alive: true,
      call,
      link: { store, clock: { now, after: whileAlive }, onCall() {}, onFailure() {} },
    };
    return isolate;
  }
}
