global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert for a relay that is down knows the job by this name. List one target for each relay.
  - job_name: relay87
    static_configs:
      - targets: ["relay:9870"]
