# The Things Stack's application messages, passed on from its MQTT server or a webhook. Try it:
#   scanmon check -c config/things-stack.yaml --sample config/samples/things-stack.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # Joins and downlink events have no `uplink_message`, and so are skipped.
  # For ChirpStack 4: sensor: deviceInfo.deviceName, time: time, value: [object.temperature, ...]
  - name: greenhouse
    topic: lorawan
    interval: 10m
    input:
      sensor: end_device_ids.device_id
      time: received_at
      value:
        - uplink_message.decoded_payload.temperature
        - uplink_message.decoded_payload.humidity
