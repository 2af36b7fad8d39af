# Telegraf's Kafka output with data_format = "json". Try it:
#   scanmon check -c config/telegraf-json.yaml --sample config/samples/telegraf-json.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # One metric a message, or a batch. Each numeric field of each series is a sensor, named like
  # disk/host=web-1,path=/var/used_percent.
  - name: disks
    topic: telegraf
    interval: 10s
    input:
      each: metrics
      sensor: [name, tags]
      time: timestamp
      value: fields.*
      include: disk/*
