apiVersion: 1
providers:
  - name: relay87
    type: file
    options:
      path: /etc/grafana/dashboards
