"""Scientific arrays under an error bound, against SZ3 and SPERR."""

import lzma
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

import fracpress
from benchmarks.codecs import size_change
from benchmarks.measure import timed
from benchmarks.report import Table
from fracpress.plugins.chunks import encode_chunk

Field = NDArray[Any]

_SHARES = (0.01, 0.001)
_EFFORTS = ("fast", "default")
_REPEATS = 7


class _Run(NamedTuple):
    size: int
    seconds: float


def run(corpus: Path) -> list[Table]:
    fields = {path.stem: np.load(path) for path in sorted((corpus / "fields").glob("*.npy"))}
    return [
        _against_peers("fields", fields),
        _against_peers("synthetic fields", _synthetic()),
        Table("slices", ["Ten times the", "Target", "Time", "Memory"], list(_scaling())),
        Table("rewrites", ["Error", "Larger than with `write_once`"], list(_rewrites(fields))),
    ]


def _against_peers(title: str, fields: dict[str, Field]) -> Table:
    rows, of_volumes = [], []
    for name, field in fields.items():
        for share in _SHARES:
            runs = _runs(field, _bound(field, share))
            sz3, best = runs["SZ3"], min(runs["SZ3"].size, runs["SPERR"].size)
            sizes = runs["default"].size / best, runs["fast"].size / sz3.size
            ratios = (*sizes, *(runs[effort].seconds / sz3.seconds for effort in _EFFORTS[::-1]))
            of_volumes += [ratios] * (field.ndim > 2)
            counts = (f"{runs[codec].size:,}" for codec in ("SZ3", "SPERR", "default"))
            shape = " x ".join(map(str, field.shape))
            rows.append([name, shape, f"{share:.1%}", *counts, *_cells(*ratios)])
    rows.append(["Mean of the volumes", *[""] * 5, *_cells(*np.mean(of_volumes, axis=0))])
    columns = ["Array", "Shape", "Error", "SZ3", "SPERR", "fracpress", "Against the smaller"]
    return Table(title, [*columns, "`fast` against SZ3", "Time / SZ3", "`fast` time / SZ3"], rows)


def _cells(size: float, fast_size: float, time: float, fast_time: float) -> list[str]:
    return [size_change([size]), size_change([fast_size]), f"{time:.1f}", f"{fast_time:.1f}"]


def _bound(field: Field, share: float) -> float:
    return share * (float(np.nanmax(field)) - float(np.nanmin(field)))


def _runs(field: Field, bound: float) -> dict[str, _Run]:
    """The peers take only finite floats: NaN becomes the mean, and its mask is packed by xz."""
    mask = np.isnan(field)
    mask_bytes = len(lzma.compress(np.packbits(mask).tobytes())) if mask.any() else 0
    filled = np.where(mask, np.nanmean(field), field).astype(np.result_type(field, np.float32))
    encoders: dict[str, Callable[[], Any]] = {
        "SZ3": partial(imagecodecs.sz3_encode, filled, mode="abs", abs=bound),
        "SPERR": partial(imagecodecs.sperr_encode, filled, level=bound, mode="pwe"),
    }
    for effort in _EFFORTS:
        encoders[effort] = partial(_encode, field, max_error=bound, effort=effort)
    # In turns, so that all see the machine in the same state.
    rounds = [{name: timed(work) for name, work in encoders.items()} for _ in range(_REPEATS)]
    files = {name: file for name, (file, _) in rounds[0].items()}
    seconds = {name: min(found[name][1] for found in rounds) for name in files}

    decoded = {effort: fracpress.decode(files[effort]) for effort in _EFFORTS}
    decoded["SZ3"] = imagecodecs.sz3_decode(files["SZ3"], filled.shape, filled.dtype)
    decoded["SPERR"] = imagecodecs.sperr_decode(files["SPERR"])
    for name, back in decoded.items():
        error = np.abs(np.subtract(back, field, dtype=np.float64))[~mask].max()
        if error > bound * (1 if name in _EFFORTS else 1.001):
            raise ValueError(f"{name} is off by {error}, and the bound is {bound}.")
    extra = {name: 0 if name in _EFFORTS else mask_bytes for name in files}
    return {name: _Run(len(files[name]) + extra[name], seconds[name]) for name in files}


def _encode(field: Field, **options: Any) -> bytes:
    file: bytes = fracpress.encode(field, threads=1, **options)
    return file


def _noise(shape: tuple[int, ...], widths: tuple[float, ...], seed: int = 0) -> Field:
    smooth: Field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths)
    return np.asarray(smooth / smooth.std(), np.float32)


def _synthetic() -> dict[str, Field]:
    cube, maps = (64, 64, 64), (48, 72, 60)
    turbulence = sum(
        width * _noise(cube, (width,) * 3, seed) for seed, width in enumerate((1, 3, 9))
    )
    weather = 4 * _noise(maps[:2], (1, 1))[..., None] + _noise(maps, (4, 4, 0.4), 1)
    ocean = np.where(_noise(cube[1:], (6, 6), 2) > 0.5, np.nan, _noise(cube, (2, 3, 3), 3))
    z, y, x = np.mgrid[-1:1:48j, -1:1:64j, -1:1:80j]
    return {
        "turbulence": np.asarray(turbulence),
        "weather, time last": weather,
        "ocean with land": ocean,
        "shock front": np.tanh(40 * (np.sqrt(x * x + y * y + z * z) - 0.7)) + np.sin(3 * x * y),
        "noisy scan": np.rint(
            2000 + 500 * _noise(cube, (3, 3, 3)) + 20 * _noise(cube, (0, 0, 0), 1)
        ).astype(np.int16),
    }


def _scaling() -> Iterator[list[str]]:
    """From 30 to 300 of 96 x 96 samples. Memory is the peak of what NumPy holds."""
    many = _noise((300, 96, 96), (2, 3, 3))
    for name, axis in ("slices", 0), ("channels", 2):
        pair = [np.ascontiguousarray(np.moveaxis(field, 0, axis)) for field in (many[:30], many)]
        for target in {"relative_error": 0.001}, {"psnr": 60}, {"lossless": True}:
            few, all_ = (_cost(partial(_encode, field, **target)) for field in pair)
            growth = (f"{large / small:.1f}" for small, large in zip(few, all_, strict=True))
            yield [name, f"`{next(iter(target))}`", *growth]


def _cost(work: Callable[[], object]) -> tuple[float, float]:
    seconds = timed(work, 2)[1]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _rewrites(fields: dict[str, Field]) -> Iterator[list[str]]:
    for share in _SHARES:
        ratios = []
        for field in fields.values():
            options = {"max_error": _bound(field, share)}
            once = encode_chunk(field, options | {"write_once": True})
            ratios.append(len(encode_chunk(field, options)) / len(once))
        yield [f"{share:.1%}", f"{size_change(ratios)}, and at most {size_change([max(ratios)])}"]
