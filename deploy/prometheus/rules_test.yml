# promtool test rules deploy/prometheus/rules_test.yml
# Each rule is quiet while things are well, or only briefly wrong, and fires afterwards.
rule_files: [rules.yml, incident-rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="scanmon",instance="a"}', values: 1x9 0x9}
    alert_rule_test:
      - {alertname: ScanmonDown, eval_time: 11m}
      - alertname: ScanmonDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: scanmon, instance: a, severity: critical}
            exp_annotations:
              summary: Prometheus cannot reach scanmon.

  - interval: 1m
    input_series:
      - {series: 'scanmon_ready{instance="a"}', values: 0x3 1x5 0x9}
    alert_rule_test:
      - {alertname: ScanmonNotWatching, eval_time: 4m}
      - alertname: ScanmonNotWatching
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a is not ready or not healthy. Its status page says why.

  - interval: 1m
    input_series:
      - {series: 'scanmon_readings_total{monitor="m"}', values: 0+6x10 60x200}
    alert_rule_test:
      - {alertname: ScanmonNoReadings, eval_time: 2h}
      - alertname: ScanmonNoReadings
        eval_time: 150m
        exp_alerts:
          - exp_labels: {monitor: m, severity: critical}
            exp_annotations:
              summary: m has had no reading for two hours.

  - interval: 1m
    input_series:
      - {series: 'scanmon_sink_up{sink="s"}', values: 0x2 1x5 0x9}
    alert_rule_test:
      - {alertname: ScanmonSinkDown, eval_time: 3m}
      - alertname: ScanmonSinkDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {sink: s, severity: critical}
            exp_annotations:
              summary: Alerts do not reach s.

  - interval: 1m
    input_series:
      - {series: 'scanmon_alerts_dropped_total{sink="s"}', values: 0x9 1x9}
    alert_rule_test:
      - {alertname: ScanmonAlertsLost, eval_time: 9m}
      - alertname: ScanmonAlertsLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {sink: s, severity: critical}
            exp_annotations:
              summary: Alerts for s were refused, or pushed out of a full queue.

  - interval: 1m
    input_series:
      - {series: 'scanmon_consumer_lag{topic="t",partition="0"}', values: 90000-1000x30 60000+1000x40}
    alert_rule_test:
      - {alertname: ScanmonFallingBehind, eval_time: 30m}
      - alertname: ScanmonFallingBehind
        eval_time: 60m
        exp_alerts:
          - exp_labels: {topic: t, severity: warning}
            exp_annotations:
              summary: The lag on t is large and is not shrinking.

  - interval: 1m
    input_series:
      - {series: 'scanmon_offsets_missed_total{topic="t",partition="0"}', values: 0x9 500x9}
    alert_rule_test:
      - {alertname: ScanmonOffsetsMissed, eval_time: 9m}
      - alertname: ScanmonOffsetsMissed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {topic: t, severity: warning}
            exp_annotations:
              summary: Retention removed records of t before they were read.

  - interval: 1m
    input_series:
      - {series: 'scanmon_readings_total{monitor="m"}', values: 0+100x80}
      - {series: 'scanmon_readings_dropped_total{monitor="m",reason="late"}', values: 0+1x40 50+10x40}
    alert_rule_test:
      - {alertname: ScanmonDroppingReadings, eval_time: 40m}
      - alertname: ScanmonDroppingReadings
        eval_time: 70m
        exp_alerts:
          - exp_labels: {monitor: m, severity: warning}
            exp_annotations:
              summary: m drops more than one reading for every twenty that it scans.

  - interval: 1m
    input_series:
      - {series: 'scanmon_snapshot_failures_total{instance="a"}', values: 0 1x40 2+1x30}
    alert_rule_test:
      - {alertname: ScanmonSnapshotsFailing, eval_time: 22m}
      - alertname: ScanmonSnapshotsFailing
        eval_time: 65m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a cannot save its state.

  - interval: 1m
    input_series:
      - {series: 'scanmon_config_last_reload_successful{instance="a"}', values: 1x4 0x20}
    alert_rule_test:
      - {alertname: ScanmonReloadFailed, eval_time: 10m}
      - alertname: ScanmonReloadFailed
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a refused a new configuration and runs on the old one.

  - interval: 1m
    input_series:
      - {series: 'scanmon_incidents_total{monitor="m",kind="shift"}', values: 0x90 0+1x120}
      - {series: 'scanmon_false_alarm_budget_per_second{monitor="m"}', values: 0.00001x210}
    alert_rule_test:
      - {alertname: ScanmonOverBudget, eval_time: 90m}
      - alertname: ScanmonOverBudget
        eval_time: 200m
        exp_alerts:
          - exp_labels: {monitor: m, severity: info}
            exp_annotations:
              summary: m opens far more incidents than its budget explains.

  - interval: 1m
    input_series:
      - {series: 'scanmon_incident_firing{monitor="m",kind="shift",sensor="s"}', values: _x5 1x5}
    alert_rule_test:
      - {alertname: ScanmonIncident, eval_time: 4m}
      - alertname: ScanmonIncident
        eval_time: 6m
        exp_alerts:
          - exp_labels: {monitor: m, kind: shift, sensor: s, severity: warning}
            exp_annotations:
              summary: m has a shift incident on s.

  - interval: 1m
    input_series:
      - {series: 'scanmon_alerts_stuck{sink="webhook"}', values: 1x3 0x5 1x9}
    alert_rule_test:
      - {alertname: ScanmonAlertsStuck, eval_time: 4m}
      - alertname: ScanmonAlertsStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels: {sink: webhook, severity: critical}
            exp_annotations:
              summary: webhook fails at some alerts, and takes the others.

  - interval: 1m
    input_series:
      - {series: 'scanmon_partition_stopped{topic="t",partition="2"}', values: 1x3 0x5 1x9}
    alert_rule_test:
      - {alertname: ScanmonPartitionStopped, eval_time: 4m}
      - alertname: ScanmonPartitionStopped
        eval_time: 16m
        exp_alerts:
          - exp_labels: {topic: t, partition: "2", severity: critical}
            exp_annotations:
              summary: t[2] is not scanned. The status page says why.
