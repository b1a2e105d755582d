"""A real service on loopback, and clients that cost the cores as little as they can."""

import http.client
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.report import ROOT

_POLL_SECONDS = 0.5


class Answer(NamedTuple):
    status: int
    body: bytes
    retry_after: str | None


class Client:
    """One connection, kept alive."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port)

    def ask(self, path: str, body: bytes | None = None) -> Answer:
        self._connection.request("GET" if body is None else "POST", path, body)
        reply = self._connection.getresponse()
        return Answer(reply.status, reply.read(), reply.getheader("Retry-After"))

    def resident_bytes(self) -> float:
        found = re.search(rb"\nprocess_resident_memory_bytes (\S+)", self.ask("/metrics").body)
        return float(found[1]) if found else float("nan")

    def close(self) -> None:
        self._connection.close()


@contextmanager
def ready_service(settings: Mapping[str, str]) -> Iterator[int]:
    """Start `fracpress serve` with these FRACPRESS_* variables, and yield its port."""
    command = [sys.executable, "-m", "service", "serve", "--host", "127.0.0.1", "--port", "0"]
    environment = {**os.environ, "FRACPRESS_API_KEY": "", "FRACPRESS_LOG_LEVEL": "info", **settings}
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, cwd=ROOT, env=environment, stderr=log) as process,
    ):
        try:
            yield _port_once_ready(process, Path(log.name))
        finally:
            process.terminate()


def _port_once_ready(process: subprocess.Popen[bytes], log: Path) -> int:
    while process.poll() is None and "Traceback" not in log.read_text():
        if found := re.search(r"http://127\.0\.0\.1:(\d+)", log.read_text()):
            with closing(Client(int(found[1]))) as client:
                if client.ask("/ready").status == 200:
                    return int(found[1])
        time.sleep(_POLL_SECONDS)
    raise RuntimeError(f"The service did not start:\n{log.read_text()}")
