import { AsyncLocalStorage } from "node:async_hooks";
import { meaningOf } from "../../http/answers.ts";
import { GatewayError } from "../../http/gateway-error.ts";
import type { Next } from "../../model/around.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { CallKind, Trace, TraceOptions, TraceStep } from "../../model/trace.ts";
import { PROBE_AGENT } from "../../model/upstream.ts";
import type { RequestExchange } from "../exchange.ts";
import type { Phase } from "../plugins/chain.ts";
import { watchChanges } from "./changes.ts";
import { routingOf } from "./routing.ts";

interface HandlerCall {
  readonly use: number;
  readonly phase: Phase;
  /** What a handler of a late phase is given. */
  readonly response: Response | undefined;
  readonly vaultCalls: readonly string[];
  readonly trustedHeaders: readonly string[] | undefined;
  readonly isAssumed?: boolean;
}

/** workerd refuses such a socket itself, so that nothing else hears of it. */
const REFUSED_TLS = "CONNECT with TLS not supported";

/** Whose code is running. */
const scope = new AsyncLocalStorage<{ readonly tracer: Tracer; readonly step?: TraceStep }>();

/** Notes what happens to one request. */
export class Tracer {
  readonly options: TraceOptions;
  readonly #trace: Trace = { steps: [], calls: [], sockets: [] };
  readonly #running = new Set<TraceStep>();
  #exchange: RequestExchange | undefined;

  static get current(): Tracer | undefined {
    return scope.getStore()?.tracer;
  }

  constructor(options: TraceOptions) {
    this.options = options;
  }

  /** Runs the gateway, or the part of it that is no plugin's. */
  follow<Result>(work: () => Result): Result {
    return scope.run({ tracer: this }, work);
  }

  /** Called once the route is chosen, before any plugin. */
  begin(exchange: RequestExchange): void {
    if (this.#exchange) return;
    this.#exchange = exchange;
    this.#trace.routing = routingOf(exchange);
    const { steps } = this.#trace;
    const holds = exchange.holds.bind(exchange);
    // The pipeline asks this before it runs a plugin that has a filter.
    exchange.holds = (condition) => {
      if (holds(condition)) return true;
      const use = exchange.model.uses.findIndex((each) => each.filter === condition);
      const isNews = use >= 0 && !steps.some((step) => step.use === use && step.verdict === "skipped");
      if (isNews) steps.push({ use, verdict: "skipped", calls: [] });
      return false;
    };
  }

  /** An MCP server tries its tools' guards on requests that it makes of the one it got. */
  follows(exchange: Exchange): boolean {
    return [exchange, (exchange as RequestExchange).outer].some((each) => each && each === this.#exchange);
  }

  /** Notes a `fetch` of the running code, and says what it is for. */
  noteFetch({ method, url, headers }: Request, isBinding: boolean): CallKind {
    if (headers.get("user-agent") === PROBE_AGENT && this.#exchange?.sentHeader("user-agent") !== PROBE_AGENT)
      return "probe";
    const step = scope.getStore()?.step;
    const isProxying = !step || (step.phase === "proxy" && !this.options.isOffline);
    const kind = isProxying ? this.#kindOf(url, isBinding, step !== undefined) : "other";
    if (kind === "other") this.#noteCall(`${method} ${url}`, step);
    return kind;
  }

  /** workerd does not say who opens a socket, so it is attributed to the latest step. */
  noteSocket(description: string): void {
    this.#trace.sockets.push(description);
    this.#noteCall(description, [...this.#running].at(-1));
  }

  finish(): Trace {
    const { verdict, cause: error } = this.#exchange?.outcome ?? {};
    return { ...this.#trace, consumer: this.#exchange?.consumer?.username, verdict, error: describe(error) };
  }

  /** Runs a handler that wraps the upstream call. What happens within `next` is not its doing. */
  async around(call: HandlerCall, next: Next, run: (next: Next) => unknown): Promise<unknown> {
    let hasPassed = false;
    const traced: Next = (change) => {
      hasPassed = true;
      return this.follow(() => next(change));
    };
    // A handler that needed the network gives no result, so the call goes on without it.
    return (
      (await this.step(
        call,
        () => run(traced),
        () => hasPassed,
      )) ?? (this.options.isOffline ? traced() : undefined)
    );
  }

  /** Runs a handler. */
  async step(call: HandlerCall, run: () => unknown, hasPassed = (): boolean => false): Promise<unknown> {
    const { use, phase, response } = call;
    const exchange = this.#exchange as RequestExchange;
    const step: TraceStep = { use, phase, verdict: call.isAssumed ? "assumed" : "passed", calls: [] };
    const changesSince = watchChanges(exchange, response);
    this.#trace.steps.push(step);
    this.#running.add(step);
    const [settled] = await Promise.allSettled([scope.run({ tracer: this, step }, async () => run())]);
    const isThrown = settled.status === "rejected";
    const result: unknown = isThrown ? settled.reason : settled.value;
    const error = isThrown ? describe(result) : undefined;
    if (error?.includes(REFUSED_TLS)) this.noteSocket("TCP with TLS");
    this.#running.delete(step);

    if (hasPassed()) return isThrown ? Promise.reject(result) : result;
    const { isOffline } = this.options;
    if (isOffline) step.calls.unshift(...call.vaultCalls);
    const answer = result instanceof Response || result instanceof GatewayError ? result : undefined;
    if (isOffline && step.calls.length > 0) {
      step.verdict = "needs network";
      // Its answer says only that there is no network, so the request goes on as if it had passed.
      if (phase !== "proxy" && (answer || isThrown)) {
        if (!response) for (const name of call.trustedHeaders ?? []) exchange.setTrustedHeader(name, null);
        return undefined;
      }
    } else if (isThrown && (!answer || answer.status >= 500)) {
      Object.assign(step, { verdict: "failed", status: answer?.status, error });
    } else if (answer && (isThrown || !response)) {
      const meaning = answer instanceof Response ? meaningOf(answer) : "refusal";
      const isAnswer =
        phase === "proxy" || (meaning ? meaning === "answer" : phase === "around" || answer.status < 300);
      step.verdict = exchange.model.uses[use]?.reportOnly ? "reported" : isAnswer ? "answered" : "refused";
      step.status = answer.status;
    }
    if (isThrown) throw result;
    step.changes = changesSince(result);
    return result;
  }

  #noteCall(call: string, step: TraceStep | undefined): void {
    const { calls } = step && this.#running.has(step) ? step : this.#trace;
    if (!calls.includes(call)) calls.push(call);
  }

  #kindOf(url: string, isBinding: boolean, isPlugins: boolean): CallKind {
    const exchange = this.#exchange;
    const nodes = exchange?.model.upstreams.flatMap(({ tiers }) => tiers.flat()) ?? [];
    const { href, origin } = new URL(url);
    const own = nodes.filter(({ baseUrl }) => URL.parse(baseUrl)?.origin === origin);
    const isForwarded = own.some(
      ({ baseUrl }) => URL.parse(baseUrl + exchange?.upstreamTarget)?.href === href,
    );
    return isForwarded || isBinding || (isPlugins && own.length > 0) ? "upstream" : "other";
  }
}

function describe(error: unknown): string | undefined {
  if (!(error instanceof Error)) return error === undefined ? undefined : String(error);
  return error.cause === undefined ? error.message : `${error.message}: ${describe(error.cause)}`;
}
