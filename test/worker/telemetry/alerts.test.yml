# Each rule has a series that fires it, and one that is near and does not.
rule_files: [../../../docs/monitoring/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="gatehouse", instance="a"}', values: 1x30 }
      - { series: 'up{job="gatehouse", instance="gone"}', values: 0x30 }
      - { series: 'up{job="other", instance="b"}', values: 0x30 }
      - {
          series: 'http_requests_total{job="gatehouse", instance="a", route="/bad", status="200"}',
          values: 0+90x30,
        }
      - {
          series: 'http_requests_total{job="gatehouse", instance="a", route="/bad", status="502"}',
          values: 0+10x30,
        }
      - {
          series: 'http_requests_total{job="gatehouse", instance="a", route="/fine", status="401"}',
          values: 0+96x30,
        }
      - {
          series: 'http_requests_total{job="gatehouse", instance="a", route="/fine", status="500"}',
          values: 0+4x30,
        }
      - {
          series: 'http_requests_total{job="gatehouse", instance="a", route="/quiet", status="500"}',
          values: 0+0.5x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/slow", le="2.5"}',
          values: 0+90x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/slow", le="5"}',
          values: 0+100x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/slow", le="+Inf"}',
          values: 0+100x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/fine", le="2.5"}',
          values: 0+96x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/fine", le="5"}',
          values: 0+100x30,
        }
      - {
          series: 'http_request_duration_seconds_bucket{job="gatehouse", instance="a", route="/fine", le="+Inf"}',
          values: 0+100x30,
        }
      - {
          series: 'upstream_attempts_total{job="gatehouse", instance="a", node="dead:80", result="upstream_timeout"}',
          values: 0+5x30,
        }
      - {
          series: 'upstream_attempts_total{job="gatehouse", instance="a", node="fine:80", result="404"}',
          values: 0+6x30,
        }
      - {
          series: 'upstream_attempts_total{job="gatehouse", instance="a", node="fine:80", result="503"}',
          values: 0+4x30,
        }
      - { series: 'store_errors_total{job="gatehouse", instance="a", store="redis"}', values: _x15 3x15 }
      - { series: 'store_errors_total{job="gatehouse", instance="a", store="local"}', values: 7x30 }
      - {
          series: 'sink_dropped_total{job="gatehouse", instance="a", sink="http-logger", reason="failed"}',
          values: 0+1x30,
        }
      - {
          series: 'sink_dropped_total{job="gatehouse", instance="a", sink="loki-logger", reason="failed"}',
          values: 9x30,
        }
    alert_rule_test:
      - eval_time: 20m
        alertname: GatehouseMetricsDown
        exp_alerts:
          - exp_labels: { severity: warning, job: gatehouse, instance: gone }
            exp_annotations: { summary: "gone cannot be scraped, so no other alert can fire" }
      - eval_time: 20m
        alertname: GatehouseServerErrors
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, route: /bad }
            exp_annotations: { summary: /bad answers 10% of requests with 5xx }
      - eval_time: 20m
        alertname: GatehouseSlowRoute
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, route: /slow }
            exp_annotations: { summary: More than 5% of requests to /slow take over 2.5 s }
      - eval_time: 20m
        alertname: GatehouseNodeFailing
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, node: "dead:80" }
            exp_annotations: { summary: "Most calls to dead:80 fail" }
      - eval_time: 20m
        alertname: GatehouseStoreErrors
        exp_alerts:
          - exp_labels: { severity: critical, job: gatehouse, instance: a, store: redis }
            exp_annotations:
              { summary: "Calls to the redis store fail, so requests are refused or go uncounted" }
      # Old totals are no news to a Prometheus that has just started, and a burst ends.
      - { eval_time: 2m, alertname: GatehouseStoreErrors, exp_alerts: [] }
      - { eval_time: 30m, alertname: GatehouseStoreErrors, exp_alerts: [] }
      - eval_time: 20m
        alertname: GatehouseSinkDropping
        exp_alerts:
          - exp_labels: { severity: warning, job: gatehouse, instance: a, sink: http-logger, reason: failed }
            exp_annotations: { summary: "http-logger drops entries: failed" }
