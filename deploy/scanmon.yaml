# The configuration of compose.yaml's daemon and simulator.
kafka:
  bootstrap_servers: [kafka:9092]
  start: earliest
http:
  listen: 0.0.0.0:19471
state:
  directory: /var/lib/scanmon
monitors:
  - name: boiler-temperature
    topic: sensors
    interval: 100ms
    false_alarms: 1/d
    fleet_size: 20
    baseline: {mean: 80, sd: 0.5}
alerts:
  - type: stdout
  - type: alertmanager
    urls: ["http://alertmanager:9093"]
    status_url: http://localhost:19471
