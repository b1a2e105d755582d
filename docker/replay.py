"""Replays the Dockerfile in a clean virtual environment, then starts it alone and as a cluster.

Everything listens on loopback.
"""

import argparse
import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import yaml

from docker.image import ROOT, Image

_TIMEOUT_SECONDS = 600
_LOAD_CUDA = "from cupy.cuda import cublas, cufft, nvrtc; nvrtc.getVersion(); cufft.getVersion()"
_LOAD_KERNELS = """
import os
from fracpress import warmup
from fracpress.backend import numba_internals, runtime
with numba_internals.on_compile(lambda: os._exit(1)):
    warmup.compile_kernels(runtime.Runtime())
"""
# It has no entry in /etc/passwd, and owns nothing.
_ANY_USER = 54321
_FIND_GPU = "import cupy; cupy.cuda.runtime.getDeviceCount()"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m docker.replay", description=__doc__)
    parser.add_argument("target", nargs="?", default="cpu", choices=["cpu", "cuda"])
    target = parser.parse_args().target
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        image = Image(Path(folder))
        image.build(target)
        image.environment |= {"FRACPRESS_HOST": "127.0.0.1", "FRACPRESS_PORT": str(_free_port())}
        if target == "cuda":
            check_cuda(image)
        check(image)


def check_cuda(image: Image) -> None:
    """Without a GPU, the remaining checks run on the CPU."""
    _require(_succeeds(image, ["python", "-c", _LOAD_CUDA]), "CuPy finds NVRTC, cuBLAS and cuFFT")
    if _succeeds(image, ["python", "-c", _FIND_GPU]):
        _require(image.start(["fracpress", "doctor"]).wait() == 0, "the doctor's checks pass")
        return
    serve = image.commands["ENTRYPOINT"] + image.commands["CMD"]
    with _running(image, [serve]) as (service,):
        _require(service.wait(_TIMEOUT_SECONDS) == 1, "it refuses to start without a GPU")
    image.environment["FRACPRESS_DEVICE"] = "cpu"


def check(image: Image) -> None:
    _require(image.user != 0, "the image runs as a user other than root")
    kernels = _kernels(image)
    _require(bool(kernels), "the kernels are compiled ahead")
    _require(not _is_healthy(image), "the health check fails while nothing runs")
    image.user = _ANY_USER
    _check_started(image, [image.commands["ENTRYPOINT"] + image.commands["CMD"]])
    _require(_kernels(image) == kernels, "nothing more was compiled, under another user")
    image.make_read_only()
    _require(_succeeds(image, ["python", "-c", _LOAD_KERNELS]), "read-only, the kernels load")
    _check_started(image, _cluster_commands(image))


def _check_started(image: Image, commands: list[list[str]]) -> None:
    with _running(image, commands) as processes:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not _is_healthy(image) and time.monotonic() < deadline:
            if any(process.poll() is not None for process in processes):
                break
            time.sleep(1)
        _require(_is_healthy(image), "the health check passes")
        sent = json.dumps({"data": [index % 7 / 4 for index in range(500)]}).encode()
        back = _post(image, "/decode", _post(image, "/encode", sent))
        _require(json.loads(back) == json.loads(sent), "a signal comes back")
        for process in processes:
            process.terminate()
            _require(process.wait(_TIMEOUT_SECONDS) in (0, -signal.SIGTERM), "SIGTERM ends it")


def _cluster_commands(image: Image) -> list[list[str]]:
    services = yaml.safe_load((ROOT / "docker" / "compose.cluster.yaml").read_text())["services"]
    address = f"127.0.0.1:{_free_port()}"
    commands = (
        services[name].get("entrypoint", image.commands["ENTRYPOINT"]) + services[name]["command"]
        for name in ("service", "worker", "scheduler")
    )
    return [[word.replace("scheduler:8786", address) for word in words] for words in commands]


@contextmanager
def _running(image: Image, commands: list[list[str]]) -> Iterator[list["subprocess.Popen[bytes]"]]:
    processes = [image.start(command) for command in commands]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _is_healthy(image: Image) -> bool:
    return _succeeds(image, image.commands["HEALTHCHECK"])


def _succeeds(image: Image, command: list[str]) -> bool:
    return image.start(command, stderr=subprocess.DEVNULL).wait() == 0


def _post(image: Image, path: str, body: bytes) -> bytes:
    port = int(image.environment["FRACPRESS_PORT"])
    with closing(HTTPConnection("127.0.0.1", port, _TIMEOUT_SECONDS)) as connection:
        connection.request("POST", path, body, {"Content-Type": "application/json"})
        return connection.getresponse().read()


def _kernels(image: Image) -> set[Path]:
    return set(image.folder.glob("cache/fracpress/*"))


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def _require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


if __name__ == "__main__":
    main()
