apiVersion: 1
providers:
  - name: scanmon
    type: file
    options:
      path: /etc/grafana/dashboards
