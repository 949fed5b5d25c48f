// `serve` ends a Worker by draining it, which waits for requests but not for `waitUntil`. So it first calls
// this entrypoint, which only its bundles export and which has a socket of its own.
import type { WorkerContext } from "../model/exchange.ts";

type Task = (context: WorkerContext) => Promise<void>;

const tasks: Task[] = [];

/** Registers work that must not be lost when `serve` reloads or stops. */
export function beforeDrain(task: Task): void {
  tasks.push(task);
}

export const Drain = {
  async fetch(request: Request, _: unknown, context: ExecutionContext<{ key: string }>): Promise<Response> {
    if (request.headers.get("authorization") !== context.props.key)
      return new Response(null, { status: 404 });
    await Promise.all(tasks.map((task) => task(context)));
    return new Response(null, { status: 204 });
  },
};
