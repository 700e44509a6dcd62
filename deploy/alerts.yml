# Example alerts for Prometheus. They expect a scrape job named derdispatch, with a viewer's token:
#
#   - job_name: derdispatch
#     authorization: {credentials_file: /etc/prometheus/derdispatch-token}
#     static_configs: [{targets: ["127.0.0.1:8000"]}]
#
# Every replica reports every area, so alerts about an area are merged over replicas. Replays raise none.
groups:
  - name: derdispatch
    rules:
      - alert: DerdispatchDown
        expr: max(up{job="derdispatch"}) == 0 or absent(up{job="derdispatch"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No replica answers, or the database is lost. Aggregators follow their last plan.

      - alert: DerdispatchReplicaDown
        expr: up{job="derdispatch"} == 0 and on () max(up{job="derdispatch"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Another replica does."

      - alert: DerdispatchDatabaseErrors
        expr: increase(derdispatch_database_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not read or write the database. Is its disk full?"

      - alert: DerdispatchOverdue
        expr: >-
          max by (area) (derdispatch_binding_seconds_left{clock="live"}) < 0
          unless max by (area) (derdispatch_stopped) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.area }} is past its binding steps. Check the source of its forecasts."

      # An area that names no clock gets one from its first forecast, so until then it may be live.
      - alert: DerdispatchNeverDispatched
        expr: max by (area) (derdispatch_latest_sequence{clock!="replay"}) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.area }} has never had a forecast. Check the source of its forecasts."

      - alert: DerdispatchFallback
        expr: max by (area) (derdispatch_fallback{clock="live"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.area }} follows a fallback. The latest dispatch's warnings give the cause."

      - alert: DerdispatchStopped
        expr: max by (area) (derdispatch_stopped{clock="live"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.area }} is stopped. GET /v1/changes says by which token."

      - alert: DerdispatchSilentAggregators
        expr: max by (area) (derdispatch_silent_aggregators{clock="live"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "Aggregators of {{ $labels.area }} are silent. Their power is still counted on."

      - alert: DerdispatchShortfall
        expr: max by (area) (derdispatch_shortfall_classes{clock="live"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Classes of {{ $labels.area }} cannot be kept within their SoC limits."

      - alert: DerdispatchSolverNotCompiled
        expr: derdispatch_solver_compile_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not compile its fast solver. Its log gives the cause."

      - alert: DerdispatchSlowSolves
        expr: histogram_quantile(0.9, sum by (le) (rate(derdispatch_solve_seconds_bucket[3h]))) > 10
        labels: {severity: warning}
        annotations:
          summary: A tenth of solves take over 10 seconds. By default the limit is 30.
