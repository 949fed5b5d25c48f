// Wraps the Durable Objects in the one workerd that has the state folder open.
import { DurableObject, WorkerEntrypoint } from "cloudflare:workers";
import { type Holders, LimiterTable } from "../../../plugins/shared/limiter/object/table.ts";
import { type Call, type FrontEnv, type Gateway, type Outcome, standIn, withExports } from "./namespaces.ts";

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

/** For a gateway that runs in the owner itself. */
export function wrap(gateway: Gateway): Gateway {
  return withExports<FrontEnv>(gateway, (env, exports) => ({
    Limiter: standIn("Limiter", (call) => perform(exports as Exports, call, env.GATEHOUSE_FRONT)),
  }));
}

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

/** What the fronts call. */
export class State extends WorkerEntrypoint<Env> {
  async call(call: Call, front: string, isRepeat: boolean): Promise<Outcome> {
    // This process is about to end, and the front will then ask the next.
    while (isClosed) await scheduler.wait(1000);
    if (isRepeat && !this.env.GATEHOUSE_HANDED_OVER)
      return { error: new Error("The process that holds the state stopped during this call") };
    running++;
    try {
      return { value: await perform(this.ctx.exports as unknown as Exports, call, front) };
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
