/** The upper bounds of a histogram's buckets, in milliseconds. */
export const BUCKETS_MS: readonly number[] = [1, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];

/** A histogram's series have one more label: a bound, or one of these. */
export const OVERFLOW = "+Inf";
export const SUM = "sum";

/** What `/metrics` shows: each family's help text, then its labels. A name in `_seconds` is a histogram's. */
export const FAMILIES = {
  http_requests_total: ["Requests answered.", "method", "route", "status"],
  http_request_duration_seconds: ["Time to the response's headers.", "method", "route"],
  routes_not_found_total: ["Requests for a path that no route has.", "method"],
  validation_attempts_total: ["Requests that reached validation.", "validation_type"],
  validation_success_total: ["Requests that passed validation.", "validation_type"],
  validation_failures_total: ["Requests that failed validation.", "validation_type", "error_type"],
  schema_cache_hits_total: ["Later uses of a schema in an isolate."],
  schema_cache_misses_total: ["First uses of a schema in an isolate."],
  upstream_requests_total: ["Requests sent upstream.", "status"],
  upstream_attempts_total: ["Calls to a node, retries among them.", "upstream", "node", "result"],
  upstream_errors_total: ["Upstream requests that ended in 4xx or 5xx.", "error_type"],
  upstream_request_duration_seconds: ["Time to the upstream's response headers."],
  plugin_rejections_total: ["Requests that a plugin refused.", "plugin", "route"],
  report_only_verdicts_total: ["Requests that a report-only plugin would have refused.", "plugin", "route"],
  limiter_calls_total: ["Calls to a store of limits.", "store"],
  store_errors_total: ["Failed calls to a store.", "store"],
} as const;

export function bucketOf(ms: number): number | typeof OVERFLOW {
  for (const bound of BUCKETS_MS) if (ms <= bound) return bound;
  return OVERFLOW;
}
