route:
  receiver: pager
  # A fault that strikes many sensors at once is one notification, not one for each.
  group_by: [alertname, monitor]
  # Keep both within the `hold` of scanmon's sink (5m), or a short incident can pass unseen.
  group_wait: 10s
  group_interval: 1m

receivers:
  # With no integration, alerts show only on Alertmanager's own page. Add yours, such as:
  #   webhook_configs:
  #     - url: http://pager.example.org/hook
  - name: pager
