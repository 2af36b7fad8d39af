# Every key, at its default unless it is commented out or marked as required.
# docs/configuration.md is the reference. ${NAME} reads the environment.

kafka:
  bootstrap_servers: [localhost:9092]  # required
  group_id: scanmon                    # instances with the same id share the work
  start: latest                        # or earliest: where a new group begins
  # learn_from: 30d                    # a monitor with no state first learns from this much history
  request_timeout: 10s
  compression: lz4                     # of state.topic; or gzip, snappy, zstd, none
  session_timeout: 6s                  # until a killed instance's partitions move on
  fast_fetch: true                     # false uses only kafka-python's public poll()
  tls: false                           # true, or {ca_file: ca.pem, cert_file: me.pem, key_file: me.key}
  # sasl: {mechanism: SCRAM-SHA-512, username: scanmon, password: {file: /run/secrets/kafka}}
  #   or OAUTHBEARER or AWS_MSK_IAM: docs/connecting.md

http:
  listen: 127.0.0.1:19471              # the status page, /metrics and health
  # admin_token: ${ADMIN_TOKEN}        # allows verdicts and mutes: docs/verdicts.md
  enable_reload: false                 # POST /-/reload; SIGHUP always works
  exported_sensors: 200                # of each monitor get series of their own, firing ones first

state:
  snapshot_every: 2m
  split_after: 15m                     # of keys that stay put, until instances share a topic again
  # directory: /var/lib/scanmon        # ./state unless given
  # topic: scanmon-state               # in place of a directory, for several instances

monitors:
  - name: boiler-temperature           # required; part of every incident's id
    topic: sensors                     # required
    interval: 10s                      # required: the usual time between one sensor's readings
    labels: {}                         # copied to every alert, as in {team: plant}

    # The promise
    false_alarms: 1/30d                # the budget ...
    fleet_size: 1                      # ... of this many sensors, or groups, together; 1 means for each

    # Reading messages: docs/messages.md
    # input: {format: json, sensor: sensor, time: time, value: value}
                                       # dotted paths, or $key, $timestamp
    valid_range: [null, null]          # values outside, such as -9999, are dropped and counted
    wraps_at: null                     # 360 for a bearing
    counter: false                     # true watches the increase of a cumulative counter
    lateness: 0                        # how long a reading waits for earlier ones

    # What is a fault
    direction: both                    # up, down
    max_window: 2048                   # readings, or a duration such as 6h
    min_deviation: 0                   # smaller shifts, in the sensor's unit, are of no interest
    spread: true                       # a sensor that grows noisy or sticks
    silence: auto                      # a duration, or off for sensors that report on change
    relearn_after: auto                # a shift that lasts so long is the new normal; or off

    # What you know: docs/what-you-know.md
    unit: null                         # shown in alerts and pages, as in °C
    limits: null                       # [least, greatest]: outside is a fault, whatever was learned
    per_sensor: {}                     # by pattern; the first match wins
    #   "*/temperature": {unit: °C, limits: [2, 8], min_deviation: 0.5, labels: {team: cold-chain}}
    maintenance: []                    # nothing fires or is learned in these windows
    #   - {from: 2027-08-02, to: 2027-08-16T06:00}
    #   - {days: [sat], from: "22:00", to: "04:00", sensors: "pump-2/*"}
    holidays: null                     # DE, DE-BY, or a list of dates

    # What is normal
    # baseline: {mean: 20, sd: 0.5}    # known, independent noise; left out, it is learned
    family: gaussian                   # poisson, bernoulli, exponential, variance, symmetric,
                                       # rank, events
    seasonality: auto                  # none, daily, weekly
    timezone: UTC                      # of seasons, windows, summaries and times with no zone
    calibration: blocked               # sac, bonferroni, ds, scan

    # Sensors that move together: docs/groups.md
    groups: null                       # all, {pattern: "{group}/*"} or {table: assets.csv}
    context: []                        # patterns of members that explain the others and never alert

    # Neighbours: docs/networks.md
    # network: {sensors: stations.csv, shape: ball, max_share: 0.25}

    # Size
    max_sensors: 100000
    expire_after: auto                 # an idle sensor is forgotten after so long; or off
    sharding: auto                     # partition, topic: docs/scaling.md

alerts:
  - type: stdout
  # - {type: kafka, topic: scanmon-alerts}
  # - {type: alertmanager, urls: ["http://localhost:9093"], hold: 5m}
  # - {type: webhook, url: "http://localhost:8080/hook", bearer_token: "${HOOK_TOKEN}"}
  # - {type: webhook, url: "http://localhost:8080/chat", template: body.json.j2}
  # - {type: notify, urls: ["${SLACK_URL}"]}
