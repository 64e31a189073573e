# The demo: the broker in front of two SPARQL servers and three files.
# Run `docker compose up`, then open http://localhost:8000/

x-service: &service
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  volumes: ["./config:/app/config:ro"]

x-patience: &patience
  interval: 3s
  timeout: 3s
  retries: 10

x-oxigraph: &oxigraph
  <<: *service
  build: {context: ., target: oxigraph}
  command:
    - sh
    - -c
    - >-
      store=$$(mktemp -d) &&
      oxigraph load --location "$$store" --file "$$DATA" &&
      exec oxigraph serve-read-only --location "$$store" --bind 0.0.0.0:7878
  healthcheck:
    <<: *patience
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:7878/query?query=ASK%7B%7D')"]

services:
  sky:
    <<: *oxigraph
    environment: {DATA: config/demo/sky.ttl}
    ports: ["127.0.0.1:7878:7878"]

  history:
    <<: *oxigraph
    environment: {DATA: config/demo/history.ttl}
    ports: ["127.0.0.1:7879:7878"]

  broker:
    <<: *service
    build: {context: ., target: broker}
    command: [kgram, serve, -c, config/demo/sources.yaml, --host, 0.0.0.0, --port, "8000"]
    environment:
      SKY_URL: http://sky:7878/query
      HISTORY_URL: http://history:7878/query
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      sky: {condition: service_healthy}
      history: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
    stop_grace_period: 35s  # longer than the server's `drain`
