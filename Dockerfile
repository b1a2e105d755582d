# docs/deployment.md explains the targets. `make replay` runs these steps without an engine.

# The first two stages hold no source, so a change to that downloads nothing again.
FROM python:3.11-slim-bookworm AS dependencies

ENV PATH=/opt/fracpress/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/fracpress/cache \
    CUPY_CACHE_DIR=/opt/fracpress/cache \
    HOME=/opt/fracpress/cache \
    FRACPRESS_HOST=0.0.0.0 \
    FRACPRESS_PORT=8000

WORKDIR /opt/fracpress
COPY pyproject.toml constraints.txt docker/requirements.py docker/healthcheck.py ./
# Any user may add kernels to the cache, and all may read those of the build.
RUN python -m venv venv \
    && python requirements.py cluster > requirements.txt \
    && venv/bin/pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt \
    && install -d -m 1777 cache cache/fracpress

EXPOSE 8000
# On another processor than the builder's, the kernels compile once more at start.
HEALTHCHECK --start-period=10m CMD ["python", "/opt/fracpress/healthcheck.py"]
ENTRYPOINT ["fracpress"]
CMD ["serve"]


# CUDA's libraries come as wheels, and the driver from the host.
FROM dependencies AS cuda-dependencies
RUN python requirements.py cuda12 > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt


FROM cuda-dependencies AS cuda
COPY . source
RUN pip install --no-cache-dir --no-index --no-build-isolation ./source && fracpress compile
USER 10001
ENV FRACPRESS_DEVICE=cuda \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility


FROM dependencies AS cpu
COPY . source
RUN pip install --no-cache-dir --no-index --no-build-isolation ./source && fracpress compile
USER 10001
ENV FRACPRESS_DEVICE=cpu
