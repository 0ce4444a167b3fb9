# docs/operations.md says what to do for each alert.
groups:
  - name: relay87
    rules:
      - alert: Relay87Down
        expr: up{job="relay87"} == 0 or absent(up{job="relay87"})
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Relay {{ $labels.instance }} does not answer"

      - alert: Relay87NotProtecting
        expr: relay87_protected == 0 and ignoring (mode) relay87_mode{mode="on"} == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} is not protected"

      - alert: Relay87OutOfService
        expr: relay87_mode{mode!="on"} == 1
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} is in mode {{ $labels.mode }}, and trips no breaker"

      - alert: Relay87Tripped
        expr: time() - relay87_last_trip_timestamp_seconds < 600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} has tripped, or would have if its mode is blocked"

      - alert: Relay87BreakerFailure
        expr: increase(relay87_breaker_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Breaker {{ $labels.breaker }} of {{ $labels.transformer }} on {{ $labels.instance }} failed to open"

      - alert: Relay87LockedOut
        expr: relay87_locked_out == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} is locked out"

      - alert: Relay87OftenBlocked
        expr: rate(relay87_protected_ticks_total[5m]) / rate(relay87_ticks_total[5m]) < 0.99
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} is blocked more than 1 % of the time"

      - alert: Relay87PlantAlarm
        expr: relay87_alarm == 1
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} has the alarm {{ $labels.alarm }}"

      - alert: Relay87NearThermalLimit
        expr: relay87_thermal_time_to_limit_seconds < 1800
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} reaches a thermal limit within 30 minutes at this load"

      - alert: Relay87ThroughFault
        expr: increase(relay87_through_faults_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} has fed a through fault"

      - alert: Relay87SampleLoss
        expr: rate(relay87_samples_total{outcome="lost"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.transformer }} on {{ $labels.instance }} loses samples of {{ $labels.winding }}"

      - alert: Relay87LinkDown
        expr: relay87_link_up == 0
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.interface }} of {{ $labels.instance }} is down"

      - alert: Relay87GooseNotSent
        expr: increase(relay87_goose_send_errors_total[2m]) > 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot send GOOSE on {{ $labels.interface }}"

      - alert: Relay87Overruns
        expr: rate(relay87_overruns_total[5m]) / rate(relay87_latency_seconds_count[5m]) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} exceeds its latency budget on more than 1 % of samples"

      - alert: Relay87ServiceAlarm
        expr: relay87_service_alarm == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has the service alarm {{ $labels.alarm }}"

      - alert: Relay87Restarting
        expr: changes(relay87_process_start_time_seconds[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
