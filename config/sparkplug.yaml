# Sparkplug B from an MQTT bridge that keeps the MQTT topic in the record's key or in a header.
# It needs the `protobuf` extra. Try it:
#   scanmon check -c config/sparkplug.yaml --sample config/samples/sparkplug.bin
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  - name: line
    topic: sparkplug
    interval: 10s
    # A metric is sent only when it changes, so a gap is no fault. A death certificate still pages.
    silence: 7d
    # Readings that a node stored while it was cut off come after its birth, and so are late.
    # To scan them in their place, let every reading wait that long:
    # lateness: 10m
    input:
      format: sparkplug
      exclude: "*/Properties/*"
