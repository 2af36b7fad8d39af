# Pages for incidents through Prometheus. Load this only if scanmon has no `alertmanager` sink,
# or each incident pages twice. The sink says more: it has the onset, the size and a summary.
groups:
  - name: scanmon-incidents
    rules:
      - alert: ScanmonIncident
        expr: max by (monitor, kind, sensor) (scanmon_incident_firing) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.monitor }} has a {{ $labels.kind }} incident{{ with $labels.sensor }} on {{ . }}{{ end }}."
