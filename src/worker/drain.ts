// `serve` ends a Worker by draining it, which waits for requests but not for `waitUntil`. So it first calls
// this entrypoint, which only its bundles export and which has a socket of its own.
import type { WorkerContext } from "../model/exchange.ts";

type Task = (context: WorkerContext) => Promise<void>;

const tasks = new Set<Task>();

/** From then on no timer will fire, so each request flushes before its response ends. */
export let isDraining = false;

/** Registers work that must not be lost when `serve` reloads or stops. */
export function onFlush(task: Task): void {
  tasks.add(task);
}

export function flush(context: WorkerContext): Promise<unknown> {
  return Promise.allSettled([...tasks].map(async (task) => task(context)));
}

export const Drain = {
  async fetch(request: Request, _: unknown, context: ExecutionContext<{ key: string }>): Promise<Response> {
    if (request.headers.get("authorization") !== context.props.key)
      return new Response(null, { status: 404 });
    isDraining = true;
    await flush(context);
    return new Response(null, { status: 204 });
  },
};
