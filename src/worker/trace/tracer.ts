import { GatewayError } from "../../http/gateway-error.ts";
import type { Exchange } from "../../model/exchange.ts";
import type { Trace, TraceStep } from "../../model/trace.ts";
import type { RequestExchange } from "../exchange.ts";
import type { Phase } from "../plugins/chain.ts";
import { watchChanges } from "./changes.ts";
import { routingOf } from "./routing.ts";

interface HandlerCall {
  readonly use: number;
  readonly phase: Phase;
  readonly response: Response | undefined;
  readonly vaultCalls: readonly string[];
  readonly trustedHeaders: readonly string[] | undefined;
  readonly isAssumed?: boolean;
}

/** workerd refuses such a socket itself, so that `Outbound` never hears of it. */
const REFUSED_TLS = "CONNECT with TLS not supported";

/** Notes what happens to the first request that it sees. */
export class Tracer {
  readonly #trace: Trace = { steps: [], calls: [] };
  #exchange: RequestExchange | undefined;
  #running: TraceStep | undefined;
  #lastStep: Promise<unknown> = Promise.resolve();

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

  follows(exchange: Exchange): boolean {
    return exchange === this.#exchange;
  }

  /** Runs a handler. Log handlers start together, and take turns here so that each call has one owner. */
  step(call: HandlerCall, run: () => unknown): Promise<unknown> {
    const result = this.#lastStep.then(() => this.#run(call, run, this.#exchange as RequestExchange));
    this.#lastStep = result.catch(() => {});
    return result;
  }

  noteCall(call: string): void {
    const { calls } = this.#running ?? this.#trace;
    if (!calls.includes(call)) calls.push(call);
  }

  /** The upstream seems to answer 200. Every other call fails, as it would without a network. */
  async intercept(request: Request, isBinding = false): Promise<Response> {
    const { method, url } = request;
    if (this.#running || !(isBinding || this.#isForUpstream(url))) {
      this.noteCall(`${method} ${url}`);
      throw new Error("gatehouse explain has no network");
    }
    const bodyBytes = (await request.arrayBuffer()).byteLength;
    const headers = new Headers(request.headers);
    // On the wire, the URL decides.
    headers.set("host", new URL(url).host);
    this.#trace.upstream = { method, url, headers: [...headers], bodyBytes };
    return new Response(null);
  }

  async finish(): Promise<Trace> {
    await this.#lastStep;
    const { verdict, cause: error } = this.#exchange?.outcome ?? {};
    return { ...this.#trace, consumer: this.#exchange?.consumer?.username, verdict, error: describe(error) };
  }

  #isForUpstream(url: string): boolean {
    const exchange = this.#exchange;
    const nodes = exchange?.model.upstreams[exchange.route?.upstream ?? -1]?.tiers.flat() ?? [];
    return nodes.some(
      ({ baseUrl }) => URL.parse(baseUrl + exchange?.upstreamTarget)?.href === URL.parse(url)?.href,
    );
  }

  async #run(call: HandlerCall, run: () => unknown, exchange: RequestExchange): Promise<unknown> {
    const { use, phase, response } = call;
    const step: TraceStep = { use, phase, verdict: call.isAssumed ? "assumed" : "passed", calls: [] };
    const changesSince = watchChanges(exchange, response);
    this.#trace.steps.push(step);
    this.#running = step;
    const [settled] = await Promise.allSettled([(async () => run())()]);
    const isThrown = settled.status === "rejected";
    const result: unknown = isThrown ? settled.reason : settled.value;
    const error = isThrown ? describe(result) : undefined;
    if (error?.includes(REFUSED_TLS)) this.noteCall("TCP with TLS");
    this.#running = undefined;

    step.calls.unshift(...call.vaultCalls);
    const answer = result instanceof Response || result instanceof GatewayError ? result : undefined;
    if (step.calls.length > 0) {
      step.verdict = "needs network";
      // Its answer says only that there is no network, so the request goes on as if it had passed.
      if (phase !== "proxy" && (answer || isThrown)) {
        if (!response) for (const name of call.trustedHeaders ?? []) exchange.setTrustedHeader(name, null);
        return undefined;
      }
    } else if (isThrown && (!answer || answer.status >= 500)) {
      Object.assign(step, { verdict: "failed", status: answer?.status, error });
    } else if (answer && (isThrown || !response)) {
      const isAnswer = phase === "proxy" || (!isThrown && answer.status < 300);
      step.verdict = exchange.model.uses[use]?.reportOnly ? "reported" : isAnswer ? "answered" : "refused";
      step.status = answer.status;
    }
    if (isThrown) throw result;
    step.changes = changesSince(result);
    return result;
  }
}

function describe(error: unknown): string | undefined {
  if (!(error instanceof Error)) return error === undefined ? undefined : String(error);
  return error.cause === undefined ? error.message : `${error.message}: ${describe(error.cause)}`;
}
