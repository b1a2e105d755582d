"""What can be known of the GPU's work without one: counts on the stand-in, a model, and ptxas.

It needs g++ and the extra `cuda-checks`, and takes about ten minutes.
"""

import functools
import itertools
import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.corpus import mosaic, pictures
from benchmarks.report import Table
from fracpress.backend.runtime import Runtime, Stopwatch
from fracpress.media.model import Media
from fracpress.options import EncodeOptions
from fracpress.round_trips import RoundTrip, decode
from tests.gpu import compiling, tools
from tests.gpu.stand_in.kernels import Library

_ARCHITECTURES = (75, 80, 86, 89, 90, 100, 120)
_CASES = [
    *itertools.product(("0.4 MP", "12 MP"), ["auto"], ("fast", "default", "max")),
    *itertools.product(["0.4 MP"], ("lifsm", "fis", "fractal_haar"), ["default"]),
]

# The model's NVIDIA L4. Rates are for a second, and it is taken to reach half of each peak.
_MULTIPROCESSORS, _CYCLES, _INTEGER_LANES, _EFFICIENCY = 58, 2.04e9, 64, 0.5
_MEMORY_BYTES, _BUS_BYTES = 300e9, 24e9
# Tiles whose blocks a multiprocessor holds at once, by their registers.
_RESIDENT_TILES = 2
# What a step takes that waits for several loads in a row from the L2 cache.
_BARRIER_CYCLES, _VOTE_CYCLES = 1500, 750
# The host's time in Python and the driver, for a launch or a transfer, and to wake from a wait.
_CALL_SECONDS, _WAIT_SECONDS = 40e-6, 20e-6
# The outputs that a thread of `convolve` works out.
_GROUP = 16


class _Optimised(Library):  # type: ignore[misc]
    flags = "-O3", "-march=native"


class _Counted(NamedTuple):
    result: Any
    counts: dict[str, int]
    launches: list[Any]

    @property
    def moved(self) -> int:
        return self.counts["uploaded_bytes"] + self.counts["downloaded_bytes"]


def run(corpus: Path) -> list[Table]:
    photos = {"0.4 MP": pictures(corpus / "kodak")["kodim05"], "12 MP": mosaic(corpus, 3000, 4000)}
    device, traffic, model = tools.stand_in(2**32, build=_Optimised), [], []
    for size, method, effort in _CASES:
        photo = photos[size]
        options = EncodeOptions.parse({"method": method, "quality": 75, "effort": effort})
        warm_up = RoundTrip(Media(photos["0.4 MP"][:160, :160].copy(), "image"), options)
        for runtime in (Runtime(), Runtime(device)):  # The weights cross, and the kernels load.
            decode(warm_up.encode(runtime), runtime)
        job: Callable[[Runtime], Any] = RoundTrip(Media(photo, "image"), options).encode
        for direction in ("encode", "decode"):
            there, watch = _count(job, device), Stopwatch(Runtime(), time.process_time)
            is_same = np.array_equal(memoryview(watch.run(job)), memoryview(there.result))
            if direction == "encode":
                file, job = there.result, functools.partial(decode, there.result)
            case = f"{size}, `{effort if method == 'auto' else method}`, {direction}"
            traffic.append([case, *_traffic(there, photo.size + len(file), is_same)])
            if method == "auto":
                model.append([case, *_modelled(there, watch)])
    counted = ["Bytes moved", "Waits", "Launches", "rANS lanes", "The CPU's bits"]
    parts = ["Steps", "Arithmetic", "Memory", "Bus", "Calls", "Host", "Sum", "One core, measured"]
    return [
        Table("device traffic", ["Job", *counted], traffic),
        Table("device model", ["Job", *parts], model),
        Table("ptxas", ["Kernel", "Registers", "Spills", "Stack", "Shared"], list(_resources())),
    ]


def _count(job: Callable[[Runtime], Any], device: Any) -> _Counted:
    ledger = device.xp.ledger
    ledger.counts.clear()
    ledger.launches.clear()
    result = job(Runtime(device, on_fallback=sys.exit))
    return _Counted(result, ledger.counts.copy(), ledger.launches.copy())


def _traffic(job: _Counted, least_bytes: int, is_same: bool) -> list[str]:
    lanes = [work.lanes * blocks for _, blocks, _, work in job.launches]
    counts = job.counts["waits"], job.counts["launches"], max(lanes)
    return [
        f"{job.moved / least_bytes:.3f}",
        *(f"{n:,}" for n in counts),
        "yes" if is_same else "no",
    ]


def _modelled(job: _Counted, on_cpu: Stopwatch) -> list[str]:
    """Nothing is taken to overlap, so the parts add up."""
    steps = arithmetic = memory = 0.0
    for name, blocks, threads, work in job.launches:
        waves = math.ceil(blocks / (_MULTIPROCESSORS * _RESIDENT_TILES))
        steps += waves * (work.barriers * _BARRIER_CYCLES + work.votes * _VOTE_CYCLES) / _CYCLES
        total = work.multiply_adds
        if name == "convolve":
            # Its first arrays are the weights, of 2 bytes each, and the biases, of 4.
            inputs = (work.array_bytes[0] // 2) / (work.array_bytes[1] // 4)
            total = blocks * threads * _GROUP * inputs
        busiest = max(total / _MULTIPROCESSORS, work.block_multiply_adds)
        arithmetic += busiest / (_INTEGER_LANES * _CYCLES * _EFFICIENCY)
        memory += sum(work.array_bytes) / (_MEMORY_BYTES * _EFFICIENCY)
    calls = sum(job.counts[name] for name in ("launches", "uploads", "downloads"))
    parts = [
        *(steps, arithmetic, memory, job.moved / (_BUS_BYTES * _EFFICIENCY)),
        calls * _CALL_SECONDS + job.counts["waits"] * _WAIT_SECONDS,
        on_cpu.total * (1 - on_cpu.share),
    ]
    return [f"{1000 * seconds:,.1f}" for seconds in (*parts, sum(parts), on_cpu.total)]


def _resources() -> Iterator[list[str]]:
    """The least and the most over all architectures, and over both precisions where it has two."""
    found: dict[str, list[tuple[int, ...]]] = defaultdict(list)
    for name in compiling.SOURCES:
        for source in compiling.variants(name):
            for architecture in _ARCHITECTURES:
                for kernel, used in compiling.compiled(source, architecture).resources.items():
                    found[kernel].append(used)
    for kernel, rows in found.items():
        ranges = (sorted({min(column), max(column)}) for column in zip(*rows, strict=True))
        yield [f"`{kernel}`", *(" to ".join(f"{end:,}" for end in ends) for ends in ranges)]
