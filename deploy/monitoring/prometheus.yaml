global: {scrape_interval: 5s, evaluation_interval: 15s}
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: samecluster
    static_configs:
      - targets: ["clusterer:9464", "oracle:9464"]
