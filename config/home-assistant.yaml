# Home Assistant's Apache Kafka integration, which sends every entity to one topic. Try it:
#   scanmon check -c config/home-assistant.yaml --sample config/samples/home-assistant.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  - name: temperatures
    topic: home-assistant
    interval: 5m
    silence: off  # an entity reports only when it changes
    input:
      where: {attributes.device_class: temperature}
      include: sensor.*
      exclude: sensor.oven_*
      sensor: entity_id
      time: last_updated
      value: state
