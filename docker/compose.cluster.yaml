# docker compose -f docker/compose.cluster.yaml up --build --scale worker=2
name: fracpress-cluster

x-node: &node
  build:
    context: ..
    target: cpu
  cap_drop: [ALL]
  read_only: true
  tmpfs: [/tmp]
  restart: unless-stopped
  init: true
  # The image's check is for the HTTP service.
  healthcheck:
    disable: true

services:
  service:
    extends:
      file: compose.yaml
      service: service
    command: [serve, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]

  # Whoever reaches a scheduler can run code on its workers, so its port is not published.
  scheduler:
    <<: *node
    entrypoint: [dask]
    command:
      [scheduler, --host, "tcp://scheduler:8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *node
    command: [worker, --scheduler, "tcp://scheduler:8786"]
    depends_on: [scheduler]
