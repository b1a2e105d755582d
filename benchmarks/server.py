"""`fracpress serve` in a process of its own on loopback, and a client for it."""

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

POLL_SECONDS = 0.05
PROCESSOR_SECONDS = "process_cpu_seconds_total"


class Response(NamedTuple):
    status: int
    body: bytes
    retry_after: str | None


class Client:
    """One kept-alive connection, on `http.client` to take little of the cores that it shares."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port)

    def request(self, path: str, body: bytes | None = None) -> Response:
        self._connection.request("GET" if body is None else "POST", path, body)
        reply = self._connection.getresponse()
        return Response(reply.status, reply.read(), reply.getheader("Retry-After"))

    def metric(self, name: str) -> float:
        found = re.search(rf"\n{name} (\S+)", self.request("/metrics").body.decode())
        return float(found[1]) if found else float("nan")

    def processor_seconds_for(self, path: str, body: bytes) -> float:
        """What the service spends on a request, in all its threads."""
        before = self.metric(PROCESSOR_SECONDS)
        self.expect_success(path, body)
        return self.metric(PROCESSOR_SECONDS) - before

    def expect_success(self, path: str, body: bytes) -> None:
        if (reply := self.request(path, body)).status != 200:
            raise RuntimeError(f"{path} failed: {reply.body.decode()}")

    def close(self) -> None:
        self._connection.close()


@contextmanager
def listening_service(variables: Mapping[str, str], root: Path = ROOT) -> Iterator[int]:
    """Start `fracpress serve` from the tree at `root` with these variables, and yield its port."""
    command = [sys.executable, "-m", "service", "serve", "--host", "127.0.0.1", "--port", "0"]
    environment = {
        **os.environ,
        "FRACPRESS_API_KEY": "",
        "FRACPRESS_LOG_LEVEL": "info",
        **variables,
    }
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, cwd=root, env=environment, stderr=log) as process,
    ):
        try:
            while not (
                found := re.search(r"http://127\.0\.0\.1:(\d+)", Path(log.name).read_text())
            ):
                if process.poll() is not None:
                    raise RuntimeError(f"The service did not start:\n{Path(log.name).read_text()}")
                time.sleep(POLL_SECONDS)
            yield int(found[1])
        finally:
            process.terminate()


@contextmanager
def ready_service(variables: Mapping[str, str]) -> Iterator[int]:
    with listening_service(variables) as port:
        wait_until_ready(port)
        yield port


def wait_until_ready(port: int, poll_seconds: float = POLL_SECONDS) -> None:
    with closing(Client(port)) as client:
        while (reply := client.request("/ready")).status != 200:
            if not reply.retry_after:
                raise RuntimeError(reply.body.decode())
            time.sleep(poll_seconds)
