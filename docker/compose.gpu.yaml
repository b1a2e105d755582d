# docker compose -f docker/compose.gpu.yaml up --build
name: fracpress-gpu

services:
  service:
    extends:
      file: compose.yaml
      service: service
    build:
      context: ..
      target: cuda
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: 1
              capabilities: [gpu]
