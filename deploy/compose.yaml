# SAMECLUSTER_TOKEN=... docker compose --file deploy/compose.yaml up
# Only the host's loopback reaches the published ports.
x-service: &service
  build: {context: .., dockerfile: deploy/Dockerfile}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 30s

x-environment: &environment
  SAMECLUSTER_TOKEN: ${SAMECLUSTER_TOKEN:?choose a token for both services}
  SAMECLUSTER_METRICS_LISTEN: 0.0.0.0:9464
  SAMECLUSTER_PUBLIC_METRICS: "true"
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: http://collector:4317

services:
  clusterer:
    <<: *service
    command: [clusterer, serve]
    environment:
      <<: *environment
      SAMECLUSTER_LISTEN: 0.0.0.0:50051
      SAMECLUSTER_STORE: /state/jobs.db
      SAMECLUSTER_ORACLES: main=http://oracle:50052
      SAMECLUSTER_ORACLE_TOKEN: ${SAMECLUSTER_TOKEN}
    volumes: ["jobs:/state"]
    ports: ["127.0.0.1:50051:50051"]

  oracle:
    <<: *service
    # For people: [oracle-server, human]
    # For a model: [oracle-server, llm, --llm-url=URL, --llm-model=NAME, --llm-store=/state/llm.db]
    command: [oracle-server, truth, /inputs/truth.csv]
    environment:
      <<: *environment
      SAMECLUSTER_LISTEN: 0.0.0.0:50052
      SAMECLUSTER_QUEUE: /state/review.db
      SAMECLUSTER_REVIEW_LISTEN: 0.0.0.0:8080
      SAMECLUSTER_PUBLIC_URL: http://localhost:8080
    volumes: ["review:/state", "../examples/people:/inputs:ro"]
    ports: ["127.0.0.1:8080:8080"]

  collector:
    image: otel/opentelemetry-collector:0.135.0
    volumes: ["./monitoring/collector.yaml:/etc/otelcol/config.yaml:ro"]

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    ports: ["127.0.0.1:16686:16686"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./monitoring/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
    volumes:
      - ./monitoring/grafana-sources.yaml:/etc/grafana/provisioning/datasources/sources.yaml:ro
      - ./monitoring/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/dashboards.yaml:ro
      - ./monitoring/dashboard.json:/etc/samecluster/dashboard.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  jobs: {}
  review: {}
