"""Runs a file's kernels in a program of their own, under a sanitizer: see threads.h."""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
import weakref
from pathlib import Path

import numpy as np

from tests.gpu.stand_in.kernels import FOLDER, LaunchError, compile_to, kernels_in

_SHARED = re.compile(r"__shared__ (\w+) (\w+)\[(\w+)\];")
_OPTIONS = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}


class _Program:
    def __init__(self, source, options):
        self.source = source
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name, "kernels")
        flags = "-Og", "-g1", "-pthread", f"-fsanitize={self.sanitizers}", "-fno-sanitize-recover"
        text = _SHARED.sub(r"SHARED(\1, \2, \3)", source)
        compile_to(self._path, text, options, *flags, "-include", FOLDER / "threads.h")
        self._process = None

    def launch(self, name, blocks, threads, given):
        """Raises with the sanitizer's report, if that ends the program."""
        if self._process is None:
            self._start()
        spans = _joined([(array.ctypes.data, array.nbytes) for array, _, _ in given.arrays])
        items = [*(ctypes.string_at(*span) for span in spans), *given.arguments]
        pointers = []
        for array, argument, field in given.arrays:
            span = max(n for n, (start, _) in enumerate(spans) if start <= array.ctypes.data)
            pointers += argument, field, span, array.ctypes.data - spans[span][0]
        number = kernels_in(self.source).index(name)
        message = [
            _numbers(number, blocks, threads, len(spans), len(given.arguments)),
            *(_numbers(len(item)) + item for item in items),
            _numbers(len(given.arrays), *pointers),
        ]
        process = self._process
        process.stdin.write(b"".join(message))
        process.stdin.flush()
        results = [process.stdout.read(size) for _, size in spans]
        if process.stdout.read(1) != b"\n":
            self._process = None
            raise LaunchError(f"{name}: {process.communicate()[1].decode()}")
        for (start, size), result in zip(spans, results, strict=True):
            ctypes.memmove(start, result, size)

    def _start(self):
        command = [*_fixed_addresses(), self._path]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._process = subprocess.Popen(command, env=os.environ | _OPTIONS, **pipes)
        weakref.finalize(self, _end, self._process)


class ThreadSanitizer(_Program):
    sanitizers = "thread"


class AddressSanitizer(_Program):
    sanitizers = "address,bounds,alignment,integer-divide-by-zero"


@functools.cache
def _fixed_addresses():
    """ThreadSanitizer may fail under Linux 6's wide randomisation. A container may insist on it."""
    prefix = ["setarch", os.uname().machine, "--addr-no-randomize"]
    return [] if subprocess.run([*prefix, "true"], capture_output=True).returncode else prefix


def _end(process):
    with process:
        process.kill()


def _numbers(*numbers):
    return np.array(numbers, np.int64).tobytes()


def _joined(spans):
    """Each is an address and a size. Those that overlap become one."""
    joined = []
    for start, size in sorted(spans):
        if joined and start < sum(joined[-1]):
            first, length = joined.pop()
            start, size = first, max(length, start + size - first)
        joined.append((start, size))
    return joined
