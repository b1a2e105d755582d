"""`fracpress doctor`: decodes the golden files, and compares round trips on the CPU and GPU."""

import functools
import json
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
from fracpress.round_trips import RoundTrip, decode, photo, recording, time_on_one_core

SIDE = 768
# Of the photo on which the device's share is measured: 3.15 MP.
LARGE_SIDE = 1776
# Large enough to reach every stage, so that no compiler is timed.
_WARM_UP_SIDE = 256
# The backends' searches may decide near ties differently, which moves a size by less than this.
_SIZE_TOLERANCE = 0.02
_WHOLE = "whole round trips"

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


def check_machine(as_json: bool = False) -> bool:
    """The text comes line by line, since the checks take a while."""

    def say(line: str) -> None:
        if not as_json:
            echo(line)

    versions = {name: version(name) for name in ("numpy", "numba")}
    packages = ", ".join(map(" ".join, versions.items()))
    say(f"Python {platform.python_version()} on {platform.machine()}, {packages}")
    chosen = make_runtime()
    runtimes, gpu, reason = {"CPU": replace(chosen, backend=CPU)}, None, None
    if device := chosen.backend.device:
        gpu = {"model": device.model(), "memory_bytes": device.memory_bytes}
        say(f"GPU: {device.model()}, of which {device.memory_bytes / 2**20:,.0f} MiB may be used")
        always = replace(chosen.backend, prefers_cpu=CPU.prefers_cpu)
        runtimes["GPU"] = replace(chosen, backend=always, on_fallback=_refuse_fallback)
    else:
        reason = chosen.backend.fallback_reason or "FRACPRESS_DEVICE is cpu"
        say(f"No GPU, because {reason}.")

    watches = {name: Stopwatch(runtime) for name, runtime in runtimes.items()}
    checks = []
    for holds, claim in _checks(runtimes, watches):
        say(f"{'ok' if holds else 'FAILED':7}{claim}")
        checks.append({"ok": holds, "claim": claim})
    seconds = {name: {**watch.stages, _WHOLE: watch.total} for name, watch in watches.items()}
    say("\n".join(_table(seconds["CPU"], seconds.get("GPU", {}))))
    share = _device_share()
    say(
        f"\nOf one core's time for a photo of {LARGE_SIDE**2 / 1e6:.1f} MP, a GPU takes over "
        f"{share['encode']:.1%} of encoding and {share['decode']:.1%} of decoding."
    )
    healthy = all(check["ok"] for check in checks)
    if as_json:
        report = {
            "ok": healthy,
            "versions": {"python": platform.python_version(), **versions},
            "gpu": gpu,
            "fallback_reason": reason,
            "checks": checks,
            "seconds": {name.lower(): stages for name, stages in seconds.items()},
            "device_share": share,
        }
        echo(json.dumps(report, indent=2))
    return healthy


def _device_share() -> dict[str, float]:
    round_trip = RoundTrip(photo(LARGE_SIDE), EncodeOptions(quality=75))
    encoding, decoding = time_on_one_core([round_trip])
    return {"encode": round(encoding.share, 4), "decode": round(decoding.share, 4)}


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


def _table(cpu: dict[str, float], gpu: dict[str, float]) -> Iterator[str]:
    yield f"\n{'Milliseconds':20}{'One core':>10}" + (f"{'GPU':>10}{'Speed-up':>10}" if gpu else "")
    for stage, seconds in cpu.items():
        there = f"{1000 * gpu[stage]:10.1f}{seconds / gpu[stage]:9.1f}x" if stage in gpu else ""
        yield f"{stage:20}{1000 * seconds:10.1f}{there}"


def _refuse_fallback(reason: str) -> None:
    """The CPU must not pass a check in the GPU's name."""
    raise DeviceError(f"The GPU cannot be checked, because {reason}.")
