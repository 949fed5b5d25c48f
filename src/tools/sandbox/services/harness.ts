// The Worker around the gateway under `explain` and `test`. It owns the clock, hands every outside call to the
// stand-ins, and can start the gateway afresh.
import { env as bound } from "cloudflare:workers";
import { AsyncLocalStorage } from "node:async_hooks";
// @ts-expect-error workerd has this module under a flag, and no types for it.
import unsafe from "workerd:unsafe";
import type { Env } from "../../../model/exchange.ts";
import type { TracedGateway } from "../../../worker/trace/app.ts";
import type { Tracer } from "../../../worker/trace/tracer.ts";
import { entries as cacheEntries } from "./cache.ts";
import { moveTo, nextDue, restart, ringAlarms, untilIdle } from "./clock.ts";
import {
  CALL_HEADER,
  type CallLabel,
  type Command,
  type CommandResult,
  DELAY_HEADER,
  type Envelope,
} from "./protocol.ts";

export { default as Cache } from "./cache.ts";
export { onTheClock } from "./clock.ts";

interface Visit {
  readonly id: number;
  readonly tracer: Tracer;
  /** How many of its calls are sitting out a stand-in's delay. */
  delays: number;
}

type Bundle = { readonly default: TracedGateway };

const TICK_MS = 5;

const {
  GATEHOUSE_STAND_INS: standIns,
  GATEHOUSE_KV: kv,
  GATEHOUSE_SANDBOX_KEY: key,
  ...variables
} = bound as Env & {
  GATEHOUSE_STAND_INS: Fetcher;
  GATEHOUSE_KV?: Fetcher;
};
const running = new AsyncLocalStorage<Visit>();
/** Those that have not been finished. */
const visits = new Map<number, Visit>();
let callsInFlight = 0;

async function callOut(request: Request, service?: string): Promise<Response> {
  const visit = running.getStore();
  const kind = visit?.tracer.noteFetch(request, service !== undefined) ?? "other";
  request.headers.set(CALL_HEADER, JSON.stringify({ visit: visit?.id, kind, service } satisfies CallLabel));
  callsInFlight++;
  const response = await standIns.fetch(request).finally(() => callsInFlight--);
  const delay = Number(response.headers.get(DELAY_HEADER));
  if (!delay) return response;

  if (visit) visit.delays++;
  await new Promise((resolve, reject) => {
    setTimeout(resolve, delay);
    request.signal.addEventListener("abort", () => reject(request.signal.reason));
  }).finally(() => visit && visit.delays--);
  const late = new Response(response.body, response);
  late.headers.delete(DELAY_HEADER);
  return late;
}

const fetcherFor =
  (service?: string): typeof fetch =>
  async (input, init) =>
    callOut(new Request(input, init), service);
globalThis.fetch = fetcherFor();

/** Stands where the network would, for what does not go through the global `fetch`. */
export const Outbound = {
  fetch: (request: Request): Promise<Response> => callOut(new Request(request)),
  async connect(socket: Socket): Promise<void> {
    const { localAddress } = await socket.opened;
    [...visits.values()].at(-1)?.tracer.noteSocket(`TCP ${localAddress}`);
    await socket.close();
  },
};

/** `load` gives a new copy of the bundle, with none of what the last one remembers. */
export function harness(first: Bundle, load: (copy: number) => Promise<Bundle>): ExportedHandler {
  let gateway = first.default;
  let env: Env = variables;
  let copies = 0;

  async function obey(
    command: Exclude<Command, { type: "visit" }>,
    context: ExecutionContext,
  ): Promise<unknown> {
    if (command.type === "finish") {
      const visit = visits.get(command.id);
      await settle();
      visits.delete(command.id);
      // workerd answers some requests itself, such as those with a method that it does not know.
      return (visit?.tracer ?? gateway.tracer({})).finish();
    }
    if (command.type === "wait") {
      moveTo(Date.now() + command.ms);
      await kv?.fetch(`http://kv/clock?advance=${command.ms}`, { method: "POST" });
      await settle();
      await ringAlarms(context.exports);
      return settle();
    }
    restart(command.now);
    visits.clear();
    env = {
      ...variables,
      ...Object.fromEntries(command.services.map((name) => [name, { fetch: fetcherFor(name) }])),
    };
    if (copies++ === 0) return;
    cacheEntries.clear();
    await unsafe.deleteAllDurableObjects();
    gateway = (await load(copies)).default;
  }

  return {
    async fetch(request, _, context): Promise<Response> {
      const envelope = request.cf as Envelope | undefined;
      if (!envelope || envelope.key !== key) return new Response(null, { status: 404 });
      const { command } = envelope;
      if (command.type !== "visit") {
        const result = await obey(command, context);
        return Response.json({ now: Date.now(), result } satisfies CommandResult);
      }
      const visit: Visit = { id: command.id, tracer: gateway.tracer(command.trace), delays: 0 };
      visits.set(visit.id, visit);
      const answer = running.run(visit, async () =>
        visit.tracer.follow(() => gateway.fetch(request, env, context)),
      );
      context.waitUntil(keepTime(visit, answer));
      return answer;
    },
  };
}

/** Lets the work in the background go as far as it can without time passing. */
async function settle(): Promise<void> {
  do {
    moveTo(Date.now());
    await untilIdle();
  } while (callsInFlight > 0 || nextDue() <= Date.now());
}

/** A request that waits for a timer gets it after as much real idleness. A stand-in's delay takes no real time. */
async function keepTime(visit: Visit, answer: Promise<Response>): Promise<void> {
  let isAnswered = false;
  void Promise.allSettled([answer]).then(() => {
    isAnswered = true;
  });
  let idleMs = 0;
  for (await untilIdle(TICK_MS); visits.has(visit.id); await untilIdle(TICK_MS)) {
    if (callsInFlight > 0) continue;
    idleMs += TICK_MS;
    const due = nextDue();
    if (due - Date.now() > idleMs && (visit.delays === 0 || isAnswered)) continue;
    idleMs = Math.max(0, idleMs - (due - Date.now()));
    moveTo(due);
  }
}
