# Example alerts for Prometheus. They expect a scrape job named derdispatch, with a viewer's token:
#
#   - job_name: derdispatch
#     authorization: {credentials_file: /etc/prometheus/derdispatch-token}
#     static_configs: [{targets: ["127.0.0.1:8000"]}]
#
# The service judges its own alarms, and the first rule passes them on. The others cover what it cannot say
# itself: that it, or its database, is lost.
groups:
  - name: derdispatch
    rules:
      # Every replica reports every area, so they are merged. Replays raise no alert.
      - alert: DerdispatchAlarm
        expr: max by (area, code, severity) (derdispatch_alarms{clock!="replay", severity!="note"}) > 0
        annotations:
          summary: "{{ $labels.area }} has the alarm {{ $labels.code }}."
          description: "GET /v1/areas/{{ $labels.area }}/alarms?active=true gives the cause and the remedy."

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
