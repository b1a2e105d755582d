"""Time, memory and rate-distortion measurements that the suites share."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Result = TypeVar("Result")


class Point(NamedTuple):
    """One real file that was decoded again."""

    bits_per_pixel: float
    score: float
    encode_seconds: float
    decode_seconds: float


Curve = Sequence[Point]
Measure = Callable[[Point], float]
ENCODING, DECODING = attrgetter("encode_seconds"), attrgetter("decode_seconds")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """Return the result and the least processor time, which counts every thread."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def in_fresh_process(work: Callable[..., Result], *arguments: Any) -> tuple[Result, int]:
    """Return the result and the peak resident bytes of a new interpreter that computed it."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak_memory, (work, *arguments))


def _with_peak_memory(work: Callable[..., Result], *arguments: Any) -> tuple[Result, int]:
    result = work(*arguments)
    if sys.platform == "linux":  # There, ru_maxrss starts from the parent's figure.
        status = Path("/proc/self/status").read_text()
        return result, int(status.split("VmHWM:")[1].split()[0]) * 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def psnr(original: NDArray[Any], decoded: NDArray[Any], peak: float = 255) -> float:
    error = original.astype(np.float64) - decoded
    return float(10 * np.log10(peak**2 / np.mean(error * error)))


def bd_rate(ours: Curve, peer: Curve) -> float:
    """Bjøntegaard delta rate: the mean size difference at equal score, in percent."""
    mine, theirs = _means_at_equal_score(ours, peer, lambda point: np.log(point.bits_per_pixel))
    return float(100 * np.expm1(mine - theirs))


def mean_bd_rate(ours: dict[str, Curve], peer: dict[str, Curve]) -> float:
    return float(np.mean([bd_rate(ours[name], peer[name]) for name in ours]))


def time_ratio(ours: dict[str, Curve], peer: dict[str, Curve], seconds: Measure) -> float:
    """Our time over the peer's at equal score, each summed over the pictures."""
    mine, theirs = np.sum([_means_at_equal_score(ours[n], peer[n], seconds) for n in ours], axis=0)
    return float(mine / theirs)


def _means_at_equal_score(ours: Curve, peer: Curve, measure: Measure) -> list[float]:
    """Each curve's mean of `measure` over the range of scores that both cover."""
    curves = [sorted(curve, key=lambda point: point.score) for curve in (ours, peer)]
    low = max(curve[0].score for curve in curves)
    high = min(curve[-1].score for curve in curves)
    if low >= high:
        raise ValueError("The curves share no range of scores.")
    fits = (PchipInterpolator([p.score for p in c], list(map(measure, c))) for c in curves)
    return [float(fit.integrate(low, high)) / (high - low) for fit in fits]
