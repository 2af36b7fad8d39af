# OPC UA PubSub in JSON. Try it:
#   scanmon check -c config/opcua.yaml --sample config/samples/opcua.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # Each field of a data set is a sensor, at its own SourceTimestamp.
  - name: dryer
    topic: opcua
    interval: 10s
    input:
      format: opcua
      # Only good values are read. To read the uncertain too:
      # quality: {path: quality, good: [good, uncertain]}
