# Metrics from the OpenTelemetry Collector's Kafka exporter, as otlp_json or otlp_proto. The second
# needs the `protobuf` extra. Try it:
#   scanmon check -c config/otlp.yaml --sample config/samples/otlp.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # A sensor is named by its resource, its metric and its attributes. Where a resource has
  # attributes that change, such as a process's id, name those that stay.
  - name: gauges
    topic: otlp_metrics
    interval: 1m
    input:
      format: otlp
      where: {counter: false}
      sensor: [resource.host.name, name, attributes]

  # Sums that only grow are watched by their increase.
  - name: counters
    topic: otlp_metrics
    interval: 1m
    counter: true
    input:
      format: otlp
      where: {counter: true}
