# promtool test rules deploy/prometheus/alerts_test.yml
# Each alert is checked at a time when it must be quiet, and at one when it must fire.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="relay87", instance="a"}', values: 1x20 0x40}
    alert_rule_test:
      - {alertname: Relay87Down, eval_time: 10m}
      - alertname: Relay87Down
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, job: relay87, severity: critical}
            exp_annotations: {summary: "Relay a does not answer"}

  - interval: 1m
    input_series:
      - {series: 'relay87_protected{instance="a", transformer="T1"}', values: 0x20 0x40}
      - {series: 'relay87_mode{instance="a", transformer="T1", mode="on"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87NotProtecting, eval_time: 10m}
      - alertname: Relay87NotProtecting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: critical}
            exp_annotations: {summary: "T1 on a is not protected"}

  - interval: 1m
    input_series:
      - {series: 'relay87_mode{instance="a", transformer="T1", mode="on"}', values: 1x20 0x40}
      - {series: 'relay87_mode{instance="a", transformer="T1", mode="test"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87OutOfService, eval_time: 10m}
      - alertname: Relay87OutOfService
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, mode: test, severity: warning}
            exp_annotations: {summary: "T1 on a is in mode test, and trips no breaker"}

  - interval: 1m
    input_series:
      - {series: 'relay87_last_trip_timestamp_seconds{instance="a", transformer="T1"}', values: 0x20 1230x40}
    alert_rule_test:
      - {alertname: Relay87Tripped, eval_time: 35m}
      - alertname: Relay87Tripped
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: critical}
            exp_annotations: {summary: "T1 on a has tripped, or would have if its mode is blocked"}

  - interval: 1m
    input_series:
      - {series: 'relay87_locked_out{instance="a", transformer="T1"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87LockedOut, eval_time: 10m}
      - alertname: Relay87LockedOut
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: critical}
            exp_annotations: {summary: "T1 on a is locked out"}

  - interval: 1m
    input_series:
      - {series: 'relay87_ticks_total{instance="a", transformer="T1"}', values: 0+1000x60}
      - {series: 'relay87_protected_ticks_total{instance="a", transformer="T1"}', values: 0+995x20 20880+980x40}
    alert_rule_test:
      - {alertname: Relay87OftenBlocked, eval_time: 20m}
      - alertname: Relay87OftenBlocked
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: warning}
            exp_annotations: {summary: "T1 on a is blocked more than 1 % of the time"}

  - interval: 1m
    input_series:
      - {series: 'relay87_alarm{instance="a", transformer="T1", alarm="open_ct"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87PlantAlarm, eval_time: 10m}
      - alertname: Relay87PlantAlarm
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, alarm: open_ct, severity: warning}
            exp_annotations: {summary: "T1 on a has the alarm open_ct"}

  - interval: 1m
    input_series:
      - {series: 'relay87_samples_total{instance="a", transformer="T1", winding="HV", outcome="lost"}', values: 0+30x20 720+120x40}
    alert_rule_test:
      - {alertname: Relay87SampleLoss, eval_time: 20m}
      - alertname: Relay87SampleLoss
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, winding: HV, outcome: lost, severity: warning}
            exp_annotations: {summary: "T1 on a loses samples of HV"}

  - interval: 1m
    input_series:
      - {series: 'relay87_link_up{instance="a", interface="eth1"}', values: 1x20 0x40}
    alert_rule_test:
      - {alertname: Relay87LinkDown, eval_time: 10m}
      - alertname: Relay87LinkDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, interface: eth1, severity: warning}
            exp_annotations: {summary: "eth1 of a is down"}

  - interval: 1m
    input_series:
      - {series: 'relay87_goose_send_errors_total{instance="a", interface="eth1"}', values: 5x20 65+60x40}
    alert_rule_test:
      - {alertname: Relay87GooseNotSent, eval_time: 10m}
      - alertname: Relay87GooseNotSent
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, interface: eth1, severity: critical}
            exp_annotations: {summary: "a cannot send GOOSE on eth1"}

  - interval: 1m
    input_series:
      - {series: 'relay87_latency_seconds_count{instance="a"}', values: 0+1000x60}
      - {series: 'relay87_overruns_total{instance="a"}', values: 0+5x20 120+20x40}
    alert_rule_test:
      - {alertname: Relay87Overruns, eval_time: 20m}
      - alertname: Relay87Overruns
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a exceeds its latency budget on more than 1 % of samples"}

  - interval: 1m
    input_series:
      - {series: 'relay87_service_alarm{instance="a", alarm="mqtt"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87ServiceAlarm, eval_time: 10m}
      - alertname: Relay87ServiceAlarm
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, alarm: mqtt, severity: warning}
            exp_annotations: {summary: "a has the service alarm mqtt"}

  - interval: 1m
    input_series:
      - {series: 'relay87_process_start_time_seconds{instance="a"}', values: 1x10 2x9 3+1x40}
    alert_rule_test:
      - {alertname: Relay87Restarting, eval_time: 20m}
      - alertname: Relay87Restarting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "a keeps restarting"}

  - interval: 1m
    input_series:
      - {series: 'relay87_breaker_failures_total{instance="a", transformer="T1", breaker="HV"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: Relay87BreakerFailure, eval_time: 10m}
      - alertname: Relay87BreakerFailure
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, breaker: HV, severity: critical}
            exp_annotations: {summary: "Breaker HV of T1 on a failed to open"}

  - interval: 1m
    input_series:
      - {series: 'relay87_thermal_time_to_limit_seconds{instance="a", transformer="T1"}', values: Inf 3600-60x50}
      - {series: 'relay87_through_faults_total{instance="a", transformer="T1"}', values: 7x20 8x40}
    alert_rule_test:
      - {alertname: Relay87NearThermalLimit, eval_time: 25m}
      - alertname: Relay87NearThermalLimit
        eval_time: 35m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: critical}
            exp_annotations: {summary: "T1 on a reaches a thermal limit within 30 minutes at this load"}
      - {alertname: Relay87ThroughFault, eval_time: 10m}
      - alertname: Relay87ThroughFault
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, transformer: T1, severity: warning}
            exp_annotations: {summary: "T1 on a has fed a through fault"}
