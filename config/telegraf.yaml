# Telegraf's Kafka output with its default, data_format = "influx". Try it:
#   scanmon check -c config/telegraf.yaml --sample config/samples/telegraf.txt
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # Sensors are named like web-1/usage_user.
  - name: cpu
    topic: telegraf
    interval: 10s
    input:
      format: line_protocol
      where: {name: cpu, tags.cpu: cpu-total}
      sensor: tags.host
      value: [fields.usage_user, fields.usage_iowait]
