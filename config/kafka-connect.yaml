# Rows that Debezium or another Kafka Connect source takes from a database. Try it:
#   scanmon check -c config/kafka-connect.yaml --sample config/samples/kafka-connect.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # The schema/payload envelope is opened by itself. Deletes and tombstones are skipped.
  # Connectors that send the plain row, such as JDBC's, need no `after.` and no `where`.
  - name: flow
    topic: plant.public.meter_readings
    interval: 1m
    input:
      where: {op: [c, r]}  # inserts, and the rows of a snapshot
      sensor: after.meter
      time: after.read_at
      value: after.flow
      # With Connect's Avro converter, add:
      # format: avro
      # registry: {url: "https://registry.example.com", username: scanmon, password: "${PASSWORD}"}
