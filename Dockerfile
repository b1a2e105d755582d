# docs/deployment.md explains the targets. `make replay` runs these steps without an engine.
FROM python:3.11-slim-bookworm AS base

ENV PATH=/opt/fracpress/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/fracpress/cache/numba \
    HOME=/opt/fracpress/cache \
    FRACPRESS_HOST=0.0.0.0 \
    FRACPRESS_PORT=8000

WORKDIR /opt/fracpress/source
COPY pyproject.toml constraints.txt README.md ./
COPY gpu gpu
COPY fracpress fracpress
COPY schemas schemas
COPY service service
RUN python -m venv /opt/fracpress/venv \
    && /opt/fracpress/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[cluster]" \
    && install -d -m 1777 /opt/fracpress/cache

WORKDIR /opt/fracpress
COPY docker/healthcheck.py ./
USER 10001
RUN fracpress compile

EXPOSE 8000
# On another processor than the builder's, the kernels compile once more at start.
HEALTHCHECK --start-period=10m CMD ["python", "/opt/fracpress/healthcheck.py"]
ENTRYPOINT ["fracpress"]
CMD ["serve"]


# CUDA's libraries come as wheels, and the driver from the host.
FROM base AS cuda
USER 0
RUN pip install --no-cache-dir --constraint source/constraints.txt "cupy-cuda12x[ctk]"
USER 10001
ENV FRACPRESS_DEVICE=cuda \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility


FROM base AS cpu
ENV FRACPRESS_DEVICE=cpu
