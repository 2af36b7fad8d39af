global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules and the dashboard select this job by name.
  - job_name: scanmon
    static_configs:
      - targets: [scanmon:19471]
