# scanmon's own health: a monitor that has stopped is as quiet as a healthy fleet.
groups:
  - name: scanmon-health
    rules:
      - alert: ScanmonDown
        expr: up{job="scanmon"} == 0 or absent(up{job="scanmon"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot reach scanmon.

      - alert: ScanmonNotWatching
        expr: scanmon_ready == 0 or scanmon_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready or not healthy. Its status page says why."

      - alert: ScanmonPartitionStopped
        expr: scanmon_partition_stopped == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }}[{{ $labels.partition }}] is not scanned. The status page says why."

      # Widen the range for a monitor whose sensors all report less often than this.
      - alert: ScanmonNoReadings
        expr: sum by (monitor) (increase(scanmon_readings_total[2h])) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.monitor }} has had no reading for two hours."

      - alert: ScanmonSinkDown
        expr: scanmon_sink_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Alerts do not reach {{ $labels.sink }}."

      - alert: ScanmonAlertsStuck
        expr: scanmon_alerts_stuck > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.sink }} fails at some alerts, and takes the others."

      - alert: ScanmonAlertsLost
        expr: increase(scanmon_alerts_dropped_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Alerts for {{ $labels.sink }} were refused, or pushed out of a full queue."

      - alert: ScanmonFallingBehind
        expr: >-
          sum by (topic) (scanmon_consumer_lag) > 10000
          and sum by (topic) (deriv(scanmon_consumer_lag[10m])) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The lag on {{ $labels.topic }} is large and is not shrinking."

      - alert: ScanmonOffsetsMissed
        expr: sum by (topic) (increase(scanmon_offsets_missed_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Retention removed records of {{ $labels.topic }} before they were read."

      - alert: ScanmonDroppingReadings
        expr: >-
          sum by (monitor) (rate(scanmon_readings_dropped_total[15m]))
          > 0.05 * sum by (monitor) (rate(scanmon_readings_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.monitor }} drops more than one reading for every twenty that it scans."

      - alert: ScanmonSnapshotsFailing
        expr: increase(scanmon_snapshot_failures_total[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save its state."

      - alert: ScanmonReloadFailed
        expr: scanmon_config_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a new configuration and runs on the old one."

      - alert: ScanmonOverBudget
        expr: >-
          sum by (monitor) (increase(scanmon_incidents_total{kind!="limit"}[1d]))
          > 20 + 5 * 86400 * sum by (monitor) (scanmon_false_alarm_budget_per_second)
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.monitor }} opens far more incidents than its budget explains."
