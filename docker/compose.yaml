# docker compose -f docker/compose.yaml up --build
name: fracpress

services:
  service:
    build:
      context: ..
      target: cpu
    ports:
      - 127.0.0.1:8000:8000
    environment:
      FRACPRESS_API_KEY: ${FRACPRESS_API_KEY:-}
    cap_drop: [ALL]
    read_only: true
    tmpfs: [/tmp]
    restart: unless-stopped
    # Long enough for a request to reach its deadline.
    stop_grace_period: 5m
