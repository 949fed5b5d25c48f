// The harness's clock stands still unless it is moved, so that a test gives the same result on a slow machine.
// Importing this replaces the global `Date` and timers.

const real = { Date, setTimeout: setTimeout.bind(globalThis), clearTimeout: clearTimeout.bind(globalThis) };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

type Callback = (...args: unknown[]) => void;

let now = Date.now();
const timers = new Set<Timer>();
/** By class and object. */
const alarms = new Map<string, { readonly due: number; readonly name: string; readonly id: string }>();

class Timer {
  due = 0;
  /** Runs the callback, or with false drops it. */
  end: (isDue: boolean) => void = () => {};
  #isCancelled = false;

  constructor(callback: () => void, ms: number, repeats: boolean) {
    const arm = (): void => {
      this.due = now + Math.max(ms || 0, repeats ? 1 : 0);
      timers.add(this);
      // Without a real timer, workerd would take the request for hung.
      const keeper = real.setTimeout(() => {}, LONGEST_TIMER_MS);
      // A promise takes the callback back to the request that set the timer, whose I/O it may use.
      void new Promise<boolean>((resolve) => {
        this.end = (isDue) => {
          timers.delete(this);
          this.#isCancelled ||= !isDue;
          resolve(isDue);
        };
      }).then(() => {
        real.clearTimeout(keeper);
        if (this.#isCancelled) return;
        if (repeats) arm();
        callback();
      });
    };
    arm();
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }
}

const setter =
  (repeats: boolean) =>
  (callback: Callback, ms = 0, ...args: unknown[]): Timer =>
    new Timer(() => callback(...args), ms, repeats);
const clear = (timer: unknown): void => (timer instanceof Timer ? timer.end(false) : undefined);

Object.assign(globalThis, {
  setTimeout: setter(false),
  setInterval: setter(true),
  clearTimeout: clear,
  clearInterval: clear,
  Date: new Proxy(real.Date, {
    construct: (target, args, kind) => Reflect.construct(target, args.length > 0 ? args : [now], kind),
    get: (target, key) => (key === "now" ? () => now : Reflect.get(target, key)),
  }),
});

/** workerd does all the work that it can, a Durable Object's too, before it looks at its timers. */
export function untilIdle(ms = 1): Promise<void> {
  return new Promise((resolve) => real.setTimeout(resolve, ms));
}

/** When the next timer is due. */
export function nextDue(): number {
  return [...timers].reduce((first, { due }) => Math.min(first, due), Number.POSITIVE_INFINITY);
}

export function restart(time: number): void {
  for (const timer of timers) timer.end(false);
  alarms.clear();
  now = time;
}

/** As when a machine wakes: the time is there at once, and each timer that is due fires once. */
export function moveTo(time: number): void {
  now = Math.max(now, time);
  for (const timer of [...timers].filter(({ due }) => due <= now).sort((a, b) => a.due - b.due))
    timer.end(true);
}

interface Ringable extends Rpc.DurableObjectBranded {
  gatehouseAlarm(): Promise<void>;
}

/** Runs the alarms that are due. */
export async function ringAlarms(exports: unknown): Promise<void> {
  for (const [key, { due, name, id }] of [...alarms].sort(([, a], [, b]) => a.due - b.due)) {
    const namespace = (exports as Record<string, DurableObjectNamespace<Ringable>>)[name];
    if (due > now || !namespace) continue;
    alarms.delete(key);
    await namespace.get(namespace.idFromString(id)).gatehouseAlarm();
  }
}

type ObjectClass = new (ctx: DurableObjectState, env: unknown) => { alarm?(): unknown };

/** A Durable Object class whose alarm goes by this clock. */
export function onTheClock(Class: ObjectClass, name: string): ObjectClass {
  return class extends Class {
    constructor(ctx: DurableObjectState, env: unknown) {
      const id = ctx.id.toString();
      const key = `${name} ${id}`;
      const deleteAll = ctx.storage.deleteAll.bind(ctx.storage);
      Object.assign(ctx.storage, {
        setAlarm: async (time: number | Date) => void alarms.set(key, { due: Number(time), name, id }),
        getAlarm: async () => alarms.get(key)?.due ?? null,
        deleteAlarm: async () => void alarms.delete(key),
        deleteAll() {
          alarms.delete(key);
          return deleteAll();
        },
      });
      super(ctx, env);
    }

    async gatehouseAlarm(): Promise<void> {
      // A failed alarm fails no request on Cloudflare either.
      await (async () => this.alarm?.())().catch(console.error);
    }
  };
}
