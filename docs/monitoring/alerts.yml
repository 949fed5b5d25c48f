# Alert rules for Prometheus. They expect the scrape job to be named `gatehouse`.
groups:
  - name: gatehouse
    rules:
      - alert: GatehouseMetricsDown
        expr: up{job="gatehouse"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped, so no other alert can fire"

      - alert: GatehouseServerErrors
        expr: |
          sum by (instance, route) (rate(http_requests_total{job="gatehouse", status=~"5.."}[5m]))
            / sum by (instance, route) (rate(http_requests_total{job="gatehouse"}[5m])) > 0.05
          and sum by (instance, route) (increase(http_requests_total{job="gatehouse", status=~"5.."}[5m])) >= 5
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.route }} answers {{ $value | humanizePercentage }} of requests with 5xx"

      - alert: GatehouseSlowRoute
        expr: |
          histogram_quantile(0.95,
            sum by (instance, route, le) (rate(http_request_duration_seconds_bucket{job="gatehouse"}[5m]))) > 2.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 5% of requests to {{ $labels.route }} take over 2.5 s"

      - alert: GatehouseNodeFailing
        expr: |
          sum by (instance, upstream, node) (rate(upstream_attempts_total{job="gatehouse", result=~"5..|upstream_.+"}[5m]))
            / sum by (instance, upstream, node) (rate(upstream_attempts_total{job="gatehouse"}[5m])) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Most calls to {{ $labels.node }} fail"

      # A series begins with its first failures, which `increase` does not see. The second half of each of
      # these two rules does.
      - alert: GatehouseStoreErrors
        expr: |
          increase(store_errors_total{job="gatehouse"}[10m]) > 0
          or (store_errors_total{job="gatehouse"} unless store_errors_total offset 10m)
            and on (job, instance) (up offset 10m == 1)
        labels: { severity: critical }
        annotations:
          summary: "Calls to the {{ $labels.store }} store fail, so requests are refused or go uncounted"

      - alert: GatehouseSinkDropping
        expr: |
          increase(sink_dropped_total{job="gatehouse"}[10m]) > 0
          or (sink_dropped_total{job="gatehouse"} unless sink_dropped_total offset 10m)
            and on (job, instance) (up offset 10m == 1)
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sink }} drops entries: {{ $labels.reason }}"
