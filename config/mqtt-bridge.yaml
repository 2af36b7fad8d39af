# An MQTT bridge that puts the MQTT topic in the record's key. Where yours puts it in a header,
# write $header.NAME for $key. Try it:
#   scanmon check -c config/mqtt-bridge.yaml --sample config/samples/mqtt-bridge.jsonl
kafka:
  bootstrap_servers: [localhost:9092]

monitors:
  # Zigbee2MQTT: flat JSON with no time, so the record's timestamp serves.
  - name: rooms
    topic: mqtt
    interval: 5m
    input:
      where: {$key: zigbee2mqtt/*, temperature: "*"}
      sensor: $key
      time: $timestamp
      value: [temperature, humidity]

  # Tasmota: an object for each probe. It writes its local time with no offset, so set `timezone`
  # to the device's zone, or the times are taken for UTC and are hours off.
  - name: probes
    topic: mqtt
    interval: 5m
    timezone: Europe/Berlin
    input:
      where: {$key: tele/*/SENSOR}
      sensor: $key
      time: Time
      value: "*.Temperature"

  # A bare number on a topic of its own.
  - name: power
    topic: mqtt
    interval: 30s
    input:
      format: number
      where: {$key: shellies/*/power}

  # A broker's own bridge, such as EMQX's, puts the device's JSON in a string among its own fields.
  - name: kilns
    topic: mqtt
    interval: 1m
    input:
      where: {clientid: "*"}
      decode: {payload: json}
      sensor: clientid
      time: timestamp
      value: payload.temperature
