"""How the cost of a photo follows its size, the threads, the target and the part decoded."""

import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import numpy as np

import fracpress
from benchmarks.corpus import Pixels, kodak_sample, mosaic
from benchmarks.measure import in_fresh_process, psnr, timed
from benchmarks.report import Table
from fracpress.options import Effort

_EFFORTS = get_args(Effort)
_SMALL, _MEDIUM, _LARGE = (1920, 2560), (3000, 4000), (6000, 8000)
_REPEATS = 3
_SUBSETS: dict[str, dict[str, Any]] = {
    "`scale=0.125`": {"scale": 0.125},
    "`region` of 512 x 512": {"region": "1700,1100,512,512"},
}


def run(corpus: Path) -> list[Table]:
    photos = list(kodak_sample(corpus).values())
    return [_targets(photos), _subsets(corpus), _threads(corpus), _sizes(corpus)]


def _targets(photos: list[Pixels]) -> Table:
    """Each target is near what the `quality` encode gave, so that all three do similar work."""
    rows = []
    for effort in _EFFORTS:
        encode = functools.partial(fracpress.encode, effort=effort, tune="psnr", threads=1)
        encode(photos[0], psnr=30)
        seconds, overshoots, shares = np.zeros(3), [], []
        for photo, quality in itertools.product(photos, (30, 75)):
            file, quality_seconds = timed(functools.partial(encode, photo, quality=quality))
            goal, budget = round(psnr(photo, fracpress.decode(file))), round(len(file), -3)
            psnr_file, psnr_seconds = timed(functools.partial(encode, photo, psnr=goal))
            size_file, size_seconds = timed(functools.partial(encode, photo, max_bytes=budget))
            seconds += quality_seconds, psnr_seconds, size_seconds
            overshoots.append(psnr(photo, fracpress.decode(psnr_file)) - goal)
            shares.append(len(size_file) / budget)
        rows.append(
            [
                f"`{effort}`",
                f"{seconds[1] / seconds[0]:.2f}",
                f"{min(overshoots):.2f} to {max(overshoots):.2f} dB",
                f"{seconds[2] / seconds[0]:.2f}",
                f"{min(shares):.1%} to {max(shares):.1%}",
            ]
        )
    columns = ["Effort", "`psnr`: time", "Overshoot", "`max_bytes`: time", "Used"]
    return Table("photo targets", columns, rows)


def _subsets(corpus: Path) -> Table:
    photo, rows = mosaic(corpus, *_MEDIUM), []
    for effort in _EFFORTS:
        file = fracpress.encode(photo, quality=75, effort=effort)
        decode = functools.partial(fracpress.decode, file, threads=1)
        _, whole = timed(decode, _REPEATS)
        parts = (
            timed(functools.partial(decode, **part), _REPEATS)[1] for part in _SUBSETS.values()
        )
        rows.append([f"`{effort}`", *(f"{seconds / whole:.3f}" for seconds in parts)])
    return Table("photo subsets", ["Effort", *_SUBSETS], rows)


def _threads(corpus: Path) -> Table:
    photo, rows = mosaic(corpus, *_MEDIUM), []
    for effort in ("fast", "default"):
        encode = functools.partial(fracpress.encode, photo, quality=75, effort=effort)
        files, encoding = _speed_up(encode)
        decoded, decoding = _speed_up(functools.partial(fracpress.decode, files[0]))
        same = files[0] == files[1] and np.array_equal(*decoded)
        rows.append([f"`{effort}`", f"{encoding:.2f}", f"{decoding:.2f}", "yes" if same else "no"])
    return Table("photo threads", ["Effort", "Encode", "Decode", "Same bytes and pixels"], rows)


def _speed_up(work: Callable[..., Any]) -> tuple[list[Any], float]:
    """The results on one thread and on two, and the ratio of their best wall times."""
    results, seconds = [None, None], np.full(2, np.inf)
    for _, index in itertools.product(range(_REPEATS), (0, 1)):
        start = time.perf_counter()
        results[index] = work(threads=index + 1)
        seconds[index] = min(seconds[index], time.perf_counter() - start)
    return results, float(seconds[0] / seconds[1])


def _sizes(corpus: Path) -> Table:
    rows = []
    for effort in _EFFORTS:
        (small, _), (large, peak) = (
            in_fresh_process(_seconds_per_pixel, corpus, size, effort) for size in (_SMALL, _LARGE)
        )
        ratios = (f"{ratio:.2f}" for ratio in np.divide(large, small))
        rows.append([f"`{effort}`", f"{peak / 1e9:.2f} GB", *ratios])
    return Table("photo scaling", ["Effort", "Peak memory", "Encode", "Decode"], rows)


def _seconds_per_pixel(corpus: Path, size: tuple[int, int], effort: Effort) -> tuple[float, float]:
    photo = mosaic(corpus, *size)
    encode = functools.partial(fracpress.encode, quality=75, effort=effort, threads=2)
    fracpress.decode(encode(photo[:512, :768]))  # Loads the kernels.
    file, encoding = timed(lambda: encode(photo))
    _, decoding = timed(lambda: fracpress.decode(file, threads=2))
    return encoding / (size[0] * size[1]), decoding / (size[0] * size[1])
