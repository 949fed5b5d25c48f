import type { Env, WorkerContext } from "../../../model/exchange.ts";
import type { Target } from "../../../model/gateway.ts";
import type { Gateway, MetricDefinition } from "../../../model/plugin.ts";
import { nodeName } from "../../../model/record.ts";
import { ADMIN_TOKEN, MANAGE_TOKEN } from "../../../model/secret.ts";
import { onFlush } from "../../drain.ts";
import type { RequestExchange } from "../../exchange.ts";
import type { CoreRecord } from "../../record.ts";
import type { Logger } from "../logs/logger.ts";
import { noteActivity } from "./activity.ts";
import { measure } from "./declared.ts";
import { bucketOf, SUM } from "./families.ts";
import { DEPLOYED_INTERVAL_MS, LOCAL_INTERVAL_MS, Outbox } from "./outbox.ts";
import { deliver } from "./shards.ts";
import type { Series, Tally } from "./tally.ts";

const METHODS = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "PURGE"]);

/** Counts what one isolate does. Every label comes from the config or from a fixed set. */
export class Recorder {
  readonly #outbox: Outbox;
  readonly #isDeployed: boolean;
  readonly #usedContracts = new Set<number | undefined>();
  readonly #logger: () => Logger;
  readonly #onFailure = (error: unknown): void => this.#logger().fault("Metrics were not stored", error);

  constructor(target: Target, logger: () => Logger) {
    this.#isDeployed = target === "deploy";
    this.#outbox = new Outbox(deliver, this.#isDeployed ? DEPLOYED_INTERVAL_MS : LOCAL_INTERVAL_MS);
    this.#logger = logger;
    onFlush((context) => this.#outbox.flush(context).catch(this.#onFailure));
  }

  /** A deployment without a token shows its metrics to nobody, so it keeps none. */
  hasReader(env: Env): boolean {
    return !this.#isDeployed || [ADMIN_TOKEN, MANAGE_TOKEN].some((name) => String(env[name] ?? "").trim());
  }

  readonly count: Gateway["count"] = (metric, label) => {
    this.#outbox.tally.of(`${metric}_total`).at(String(label)).amount++;
  };

  readonly measure = (
    name: string,
    metric: MetricDefinition,
    amount: number,
    labels: readonly string[],
  ): void => measure(this.#outbox.tally, name, metric, amount, labels);

  end(exchange: RequestExchange, record: CoreRecord): void {
    const { tally } = this.#outbox;
    const { outcome, context } = exchange;
    const { status, durationMs: ms, pattern: route = "not_found" } = record;
    const method = METHODS.has(record.method) ? record.method : "OTHER";
    const now = record.startedAt + record.totalMs;

    tally.of("http_requests_total").at(method).at(route).at(status).amount++;
    observe(tally.of("http_request_duration_seconds").at(method).at(route), ms);

    if (outcome.validationType) this.#countValidation(tally, exchange);
    if (record.upstreamMs !== undefined)
      countUpstream(tally, record.upstreamStatus ?? status, record.upstreamMs);
    for (const { upstream = "", node, status, error = "" } of record.attempts)
      tally
        .of("upstream_attempts_total")
        .at(upstream)
        .at(nodeName(node))
        .at(status ?? error).amount++;
    if (record.refusedBy || record.reportedBy) countRefusals(tally, exchange, method, route);
    noteActivity(tally, exchange, record, this.#logger().describe);

    this.#outbox.schedule(context, now, this.#onFailure);
  }

  /** Before a reading. It makes that of a single isolate exact, and would be a billed call for little among many. */
  async catchUp(context: WorkerContext): Promise<void> {
    if (!this.#isDeployed) await this.#outbox.flush(context);
  }

  #countValidation(tally: Tally, { outcome: { verdict, validationType }, route }: RequestExchange): void {
    const type = verdict === "unchecked" || !validationType ? "none" : validationType;
    tally.of("validation_attempts_total").at(type).amount++;
    if (type === "none") return;

    if (verdict === "valid") tally.of("validation_success_total").at(type).amount++;
    else {
      // There is no verdict when the body could not be read, as when it is too large.
      const kind = typeof verdict === "object" ? verdict.kind : "validation_failed";
      tally.of("validation_failures_total").at(type).at(kind).amount++;
    }
    const isFirstUse = !this.#usedContracts.has(route?.contract);
    if (isFirstUse) this.#usedContracts.add(route?.contract);
    tally.of(isFirstUse ? "schema_cache_misses_total" : "schema_cache_hits_total").amount++;
  }
}

function observe(histogram: Series, ms: number): void {
  histogram.at(bucketOf(ms)).amount++;
  histogram.at(SUM).amount += ms;
}

function countUpstream(tally: Tally, status: number, ms: number): void {
  tally.of("upstream_requests_total").at(status).amount++;
  observe(tally.of("upstream_request_duration_seconds"), ms);
  if (status >= 400)
    tally.of("upstream_errors_total").at(status < 500 ? "client_error" : "server_error").amount++;
}

function countRefusals(tally: Tally, exchange: RequestExchange, method: string, route: string): void {
  const refuser = exchange.outcome.refusedBy ?? "";
  if (Object.hasOwn(exchange.model.plugins, refuser)) {
    tally.of("plugin_rejections_total").at(refuser).at(route).amount++;
  } else if (refuser === "router" && exchange.status !== 405) {
    tally.of("routes_not_found_total").at(method).amount++;
  }
  for (const plugin of exchange.outcome.reportedBy ?? []) {
    tally.of("report_only_verdicts_total").at(plugin).at(route).amount++;
  }
}
