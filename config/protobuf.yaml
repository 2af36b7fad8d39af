# Protobuf, with its schema in a file. It needs the `protobuf` extra. Try it:
#   scanmon check -c config/protobuf.yaml --sample config/samples/protobuf.bin
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  - name: tanks
    topic: tanks
    interval: 1m
    input:
      format: protobuf
      descriptor: samples/tank.proto  # or what `protoc --descriptor_set_out` wrote
      message: Level
      # With a schema registry, write this in place of those two:
      # registry: {url: "https://registry.example.com"}
      sensor: tank
      time: measured_at
      value: metres
