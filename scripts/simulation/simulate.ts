/** Drives the real clients and ledger through a `World`, and judges what they admitted. */
import type { Link } from "../../src/plugins/shared/limiter/client/link.ts";
import { Quota, QuotaClient, type Verdict } from "../../src/plugins/shared/limiter/client/quotas.ts";
import { SlotClient } from "../../src/plugins/shared/limiter/client/slots.ts";
import type { Limit } from "../../src/plugins/shared/limiter/store.ts";
import { Reference } from "./reference.ts";
import { CONTEXT, type Conditions, World } from "./world.ts";

export interface Result {
  readonly requests: number;
  readonly admitted: number;
  /** How many of the admitted requests the reference model refuses, when it is shown only those. */
  readonly over: number;
  /** What the reference model admits of the same traffic, with no distance and no faults. */
  readonly ideal: number;
  readonly calls: number;
  readonly rows: number;
  /** How long each request that needed the object waited for it, in milliseconds, sorted. */
  readonly waits: readonly number[];
}

interface Request {
  /** When the object decided it, or else when the isolate did. */
  decided?: number;
}

/** `tamper` lets a test break the client's view of the world, to show that the judge would notice. */
export async function simulateQuota(
  conditions: Conditions,
  limit: Limit,
  term = 0,
  tamper = (link: Link): Link => link,
): Promise<Result> {
  const world = new World(conditions);
  const { clock, object } = world;
  const quota = new Quota("simulation", limit, term);
  const perfect = new Reference();
  const history: { at: number; admitted: boolean }[] = [];
  const waits: number[] = [];
  let requests = 0;
  let ideal = 0;

  await world.run((isolate) => {
    const client = new QuotaClient(tamper(isolate.link));
    const waiting = new Set<Request>();
    isolate.onTake = (cost) => {
      if (cost === 0) return undefined;
      // The call is for the last `cost` waiting requests. The earlier ones have just been answered from
      // memory.
      const carried = [...waiting].slice(-cost);
      for (const request of waiting) request.decided = clock.now();
      waiting.clear();
      return () => {
        for (const request of carried) request.decided = clock.now();
        history.push({ at: clock.now(), admitted: false });
      };
    };
    return () => {
      requests++;
      if (perfect.request(limit, clock.now()).admitted) ideal++;
      const request: Request = {};
      waiting.add(request);
      const note = (verdict: Verdict | undefined): void => {
        waiting.delete(request);
        if (verdict?.admitted) history.push({ at: request.decided ?? clock.now(), admitted: true });
      };
      const verdict = client.take(CONTEXT, quota, "key");
      if (verdict instanceof Promise) timed(world, verdict, waits).then(note);
      else note(verdict);
    };
  });

  const judge = new Reference();
  let admitted = 0;
  let over = 0;
  for (const event of history.sort((a, b) => a.at - b.at)) {
    if (!event.admitted) judge.touch(limit, event.at);
    else if (judge.request(limit, event.at).admitted) admitted++;
    else over++;
  }
  return {
    requests,
    admitted: admitted + over,
    over,
    ideal,
    calls: object.calls,
    rows: object.written,
    waits: waits.sort((a, b) => a - b),
  };
}

/** Requests last `duration` milliseconds on average. Those of an isolate that dies end with it. */
export async function simulateSlots(
  conditions: Conditions,
  { most, ttl, duration }: { most: number; ttl: number; duration: number },
): Promise<Result> {
  const world = new World(conditions);
  const { timeline, object, random } = world;
  const running = new Set<{ readonly isolate: { alive: boolean } }>();
  const counts = { requests: 0, admitted: 0, over: 0, ideal: 0 };
  const waits: number[] = [];
  let idealRunning = 0;

  await world.run((isolate) => {
    const client = new SlotClient(isolate.link);
    return async () => {
      counts.requests++;
      const lasts = duration * (0.5 + random.fraction());
      if (idealRunning < most) {
        idealRunning++;
        counts.ideal++;
        timeline.after(lasts, () => idealRunning--);
      }
      const slot = client.claim(CONTEXT, "simulation", "key", most, ttl);
      if (!(await timed(world, slot.place, waits))) return slot.free();
      counts.admitted++;
      const request = { isolate };
      running.add(request);
      if (running.size > most && [...running].filter((other) => other.isolate.alive).length > most)
        counts.over++;
      timeline.after(lasts, () => {
        running.delete(request);
        if (isolate.alive) slot.free();
      });
    };
  });
  return { ...counts, calls: object.calls, rows: object.written, waits: waits.sort((a, b) => a - b) };
}

function timed<Answer>({ timeline }: World, answer: Promise<Answer>, waits: number[]): Promise<Answer> {
  const since = timeline.now;
  answer.then(() => waits.push(timeline.now - since));
  return answer;
}
