route:
  receiver: pager # or slack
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

  - name: slack
    slack_configs:
      # Save the URL of a Slack incoming webhook in this file. The webhook decides the channel.
      - api_url_file: /etc/alertmanager/slack-url
        send_resolved: true
        title: &title >-
          {{ .Status | toUpper }}: {{ .GroupLabels.alertname }} {{ .GroupLabels.monitor }}
        fallback: *title
        # Slack would read < and > in a sensor's name as a link or a mention, and _ as italics.
        mrkdwn_in: [pretext]
        text: |-
          {{ range .Alerts -}}
          {{ .Status | toUpper }}: {{ or .Annotations.resolution .Annotations.summary
            | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}
          {{- with .GeneratorURL }} <{{ . }}|plot>{{ end }}
          {{ end }}
