# Watches messages such as {"sensor": "boiler-1", "time": "2026-01-05T08:00:00Z", "value": 20.4}
kafka:
  bootstrap_servers: [localhost:9092]
monitors:
  - name: boiler-temperature
    topic: sensors
    interval: 10s
    false_alarms: 1/30d
