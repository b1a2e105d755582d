# docker compose -f docker/compose.cluster.yaml -f docker/compose.cluster-gpu.yaml up --build
services:
  # One container, which starts a worker for each GPU.
  worker:
    build:
      context: ..
      target: cuda
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: all
              capabilities: [gpu]
