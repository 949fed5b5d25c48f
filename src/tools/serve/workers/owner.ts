// Wraps the Durable Objects, KV and D1 in the one workerd that has the state folder open.
import { DurableObject, WorkerEntrypoint } from "cloudflare:workers";
import { type Holders, LimiterTable } from "../../../plugins/shared/limiter/object/table.ts";
import type { Call, Outcome } from "./namespaces.ts";
import { bodyOf, type StoreAnswer, type StoreCall } from "./store-calls.ts";

export { LimiterTable };

interface Exports {
  readonly Limiter: DurableObjectNamespace<Limiter>;
  readonly LimiterTable: DurableObjectNamespace<LimiterTable>;
  readonly [className: string]: unknown;
}

interface Env {
  /** Set if the last owner answered every call that it began. */
  readonly GATEHOUSE_HANDED_OVER?: string | null;
}

type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>;

const TABLE = "all";
const POLL_MS = 5;

let running = 0;
let isClosed = false;
let fronts: Omit<Holders, "caller"> = { last: 0, living: [] };

async function perform(
  exports: Exports,
  { className, name, method, args }: Call,
  caller: string,
): Promise<unknown> {
  const stubOf = (className: string, name: string): Methods =>
    (exports[className] as DurableObjectNamespace).getByName(name) as unknown as Methods;
  if (className !== "Limiter") return stubOf(className, name)[method]?.(...args);
  const id = exports.Limiter.idFromName(name).toString();
  return stubOf("LimiterTable", TABLE)[method]?.(id, ...args, { caller, ...fronts });
}

async function performOnStore(env: Env, { store, url, ...request }: StoreCall): Promise<StoreAnswer> {
  const response = await (Reflect.get(env, store) as Fetcher).fetch(url, request);
  const { status, statusText, headers } = response;
  return { status, statusText, headers: [...headers], body: await bodyOf(response) };
}

/** What the fronts call. */
export class State extends WorkerEntrypoint<Env> {
  call(call: Call, front: string, isRepeat: boolean): Promise<Outcome> {
    return this.#once(isRepeat, () => perform(this.ctx.exports as unknown as Exports, call, front));
  }

  callStore(call: StoreCall, isRepeat: boolean): Promise<Outcome<StoreAnswer>> {
    return this.#once(isRepeat, () => performOnStore(this.env, call));
  }

  async #once<Value>(isRepeat: boolean, work: () => Promise<Value>): Promise<Outcome<Value>> {
    // This process is about to end, and the front will then ask the next.
    while (isClosed) await scheduler.wait(1000);
    if (isRepeat && !this.env.GATEHOUSE_HANDED_OVER)
      return { error: new Error("The process that holds the state stopped during this call") };
    running++;
    try {
      return { value: await work() };
    } catch (error) {
      return { error };
    } finally {
      running--;
    }
  }
}

/** The keeper says here which fronts are running or, without a message, that this process is about to end. */
export const Drain = {
  async fetch(request: Request, _: unknown, context: ExecutionContext<{ key: string }>): Promise<Response> {
    if (request.headers.get("authorization") !== context.props.key)
      return new Response(null, { status: 404 });
    const message = request.headers.get("message");
    if (message) fronts = JSON.parse(message);
    else isClosed = true;
    while (!message && running > 0) await scheduler.wait(POLL_MS);
    return new Response(null, { status: 204 });
  },
};

/** A counter that is stored as a file of its own. */
export class Limiter extends DurableObject {
  rows(): [string, unknown][] {
    return [...this.ctx.storage.kv.list()];
  }

  close(): void {
    this.ctx.abort();
  }
}

/** Moves such counters into the table. */
export const CarryOver = {
  async fetch(request: Request, _: unknown, context: ExecutionContext<{ key: string }>): Promise<Response> {
    if (request.headers.get("authorization") !== context.props.key)
      return new Response(null, { status: 404 });
    const { Limiter, LimiterTable } = context.exports as unknown as Exports;
    const move = async (id: string): Promise<void> => {
      const counter = Limiter.get(Limiter.idFromString(id));
      await LimiterTable.getByName(TABLE).adopt(id, await counter.rows());
      await counter.close().catch(() => {});
    };
    await Promise.all((await request.json<string[]>()).map(move));
    return new Response(null, { status: 204 });
  },
};
