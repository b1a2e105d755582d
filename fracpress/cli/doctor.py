"""`fracpress doctor`: decodes the golden files, and compares round trips on the CPU and GPU."""

import functools
import platform
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version

from typer import echo

from fracpress import golden
from fracpress.backend.config import make_runtime
from fracpress.backend.protocol import CPU, DeviceError
from fracpress.backend.runtime import Runtime, Stopwatch
from fracpress.errors import FracpressError
from fracpress.options import EncodeOptions
from fracpress.round_trips import RoundTrip, decode, photo, recording

SIDE = 768
# Large enough to reach every stage, so that no compiler is timed.
_WARM_UP_SIDE = 256
# The backends' searches may decide near ties differently, which moves a size by less than this.
_SIZE_TOLERANCE = 0.02

# Whether something holds, and what.
Check = tuple[bool, str]


def round_trips(side: int) -> list[RoundTrip]:
    """One for each method, on `side` x `side` pixels or half as many samples."""
    picture, signal = photo(side), recording(side * side // 2)
    return [
        RoundTrip(picture, EncodeOptions(method="lifsw", quality=75, effort="max")),
        RoundTrip(picture, EncodeOptions(method="lifsm", quality=75)),
        RoundTrip(picture, EncodeOptions(method="fis", quality=75)),
        RoundTrip(picture, EncodeOptions(method="fractal_haar", quality=75)),
        RoundTrip(signal, EncodeOptions(method="causal", max_error=2, effort="max")),
    ]


def check_machine() -> bool:
    packages = (f"{name} {version(name)}" for name in ("numpy", "numba"))
    echo(f"Python {platform.python_version()} on {platform.machine()}, {', '.join(packages)}")
    chosen = make_runtime()
    always = replace(chosen.backend, prefers_cpu=CPU.prefers_cpu)
    chosen = replace(chosen, backend=always, on_fallback=_refuse_fallback)
    runtimes = {"CPU": replace(chosen, backend=CPU)}
    if device := chosen.backend.device:
        echo(f"GPU: {device.model()}, of which {device.memory_bytes / 2**20:,.0f} MiB may be used")
        runtimes["GPU"] = chosen
    else:
        echo(f"No GPU, because {chosen.backend.fallback_reason or 'FRACPRESS_DEVICE is cpu'}.")

    watches = {name: Stopwatch(runtime) for name, runtime in runtimes.items()}
    healthy = True
    for holds, claim in _checks(runtimes, watches):
        echo(f"{'ok' if holds else 'FAILED':7}{claim}")
        healthy &= holds
    _print_times(watches["CPU"], watches.get("GPU"))
    return healthy


def _checks(runtimes: dict[str, Runtime], watches: dict[str, Stopwatch]) -> Iterator[Check]:
    for name, runtime in runtimes.items():
        wrong = golden.mismatches(runtime)
        claim = f"the {name} decodes the {len(golden.hashes())} golden files bit for bit"
        yield not wrong, f"{claim}, but for {', '.join(wrong)}" if wrong else claim
    for small, round_trip in zip(round_trips(_WARM_UP_SIDE), round_trips(SIDE), strict=True):
        try:
            for runtime in runtimes.values():
                decode(small.encode(runtime), runtime)
            yield _compare(round_trip, list(watches.values()))
        except FracpressError as error:
            yield False, f"{round_trip.options.method}: {error}"


def _compare(round_trip: RoundTrip, watches: list[Stopwatch]) -> Check:
    """Every backend encodes, and every backend decodes the last one's file."""
    files = [watch.run(round_trip.encode) for watch in watches]
    digests = {golden.digest(watch.run(functools.partial(decode, files[-1]))) for watch in watches}
    alike = len(digests) == 1 and abs(len(files[-1]) / len(files[0]) - 1) < _SIZE_TOLERANCE
    claim = f"{round_trip.options.method}: {len(files[0]):,} bytes on the CPU"
    if len(files) > 1:
        decoded = "both decode alike" if len(digests) == 1 else "they decode differently"
        claim += f" and {len(files[-1]):,} on the GPU; {decoded}"
    return alike, claim


def _print_times(cpu: Stopwatch, gpu: Stopwatch | None) -> None:
    echo(f"\n{'Milliseconds':20}{'One core':>10}" + (f"{'GPU':>10}{'Speed-up':>10}" if gpu else ""))
    on_gpu = {**gpu.stages, "whole round trips": gpu.total} if gpu else {}
    for stage, seconds in {**cpu.stages, "whole round trips": cpu.total}.items():
        line = f"{stage:20}{1000 * seconds:10.1f}"
        if stage in on_gpu:
            line += f"{1000 * on_gpu[stage]:10.1f}{seconds / on_gpu[stage]:9.1f}x"
        echo(line)
    echo(f"\nThe stages take {cpu.share:.0%} of the CPU's time here, so no GPU can gain ", nl=False)
    echo(f"more than {1 / (1 - cpu.share):.1f}x.")


def _refuse_fallback(reason: str) -> None:
    """The CPU must not pass a check in the GPU's name."""
    raise DeviceError(f"The GPU cannot be checked, because {reason}.")
