"""The peers for signals, each at the best of its fair settings. Every file is decoded again."""

import io
import lzma
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import soundfile
import zfpy
from pcodec import ChunkConfig, standalone
from pysz import sz, szAlgorithm, szConfig, szErrorBoundMode

import fracpress
from benchmarks.synthetic import Signal

# Samples and a bound give the length of a file that keeps to it.
Sizer = Callable[[Signal, float], int]


def ours(samples: Signal, bound: float, **options: Any) -> int:
    file = fracpress.encode(samples, method="causal", max_error=bound, threads=1, **options)
    return _checked(len(file), samples, fracpress.decode(file, threads=1), bound)


def sz3_file(samples: Signal, bound: float, algorithm: int = szAlgorithm.INTERP_LORENZO) -> Signal:
    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, _float_bound(samples, bound)
    config.cmprAlgo = algorithm
    file: Signal = sz.compress(_as_floats(samples), config)[0]
    return file


def sz3(samples: Signal, bound: float) -> int:
    """The best of its four predictors."""
    names = "INTERP_LORENZO", "INTERP", "LORENZO_REG", "NOPRED"
    file = min((sz3_file(samples, bound, getattr(szAlgorithm, name)) for name in names), key=len)
    floats = _as_floats(samples)
    decoded = sz.decompress(file, floats.dtype, floats.shape)[0]
    return _checked(len(file), floats, decoded, _float_bound(samples, bound))


def zfp(samples: Signal, bound: float) -> int:
    """Its tolerance is cautious, so it is raised for as long as the true error allows."""
    floats, tolerance = _as_floats(samples), _float_bound(samples, bound)
    for factor in (8, 4, 2, 1):
        file = zfpy.compress_numpy(floats, tolerance=tolerance * factor)
        if _error(floats, zfpy.decompress_numpy(file)) <= tolerance:
            return len(file)
    return len(zfpy.compress_numpy(floats))


def pcodec(samples: Signal, bound: float) -> int:
    """Under a bound, the samples are first quantised with the largest step that it allows."""
    numbers = np.ascontiguousarray(samples)
    if bound and samples.dtype.kind == "f":
        numbers = np.rint(samples.astype(np.float64) / (2 * bound)).astype(np.int64)
    elif bound:
        numbers = (samples.astype(np.int64) + int(bound)) // (2 * int(bound) + 1)
    configs = (ChunkConfig(compression_level=level) for level in (8, 12))
    file = min((standalone.simple_compress(numbers, config) for config in configs), key=len)
    return _checked(len(file), numbers, standalone.simple_decompress(file), 0)


def flac(samples: Signal) -> int | None:
    """Level 8. It takes integers only, and those of the corpus all fit 16 bits."""
    if samples.dtype.kind == "f":
        return None
    file = io.BytesIO()
    soundfile.write(file, samples.astype(np.int16), 44100, format="FLAC", compression_level=1)
    decoded = soundfile.read(io.BytesIO(file.getvalue()), dtype="int16")[0]
    return _checked(len(file.getvalue()), samples, decoded, 0)


def xz(samples: Signal) -> int:
    """With the delta filter and without, and told how the samples are aligned."""
    alignment = int(math.log2(samples.itemsize))
    coder = {"id": lzma.FILTER_LZMA2, "lc": 4 - alignment, "lp": alignment, "pb": alignment}
    chains = [coder], [{"id": lzma.FILTER_DELTA, "dist": samples.itemsize}, coder]
    file = min((lzma.compress(samples.tobytes(), filters=chain) for chain in chains), key=len)
    return _checked(len(file), samples, np.frombuffer(lzma.decompress(file), samples.dtype), 0)


BOUNDED_PEERS: dict[str, Sizer] = {"SZ3": sz3, "ZFP": zfp, "pcodec": pcodec}


def _float_bound(samples: Signal, bound: float) -> float:
    """Integers are rounded after decoding, so the bound can be almost a half larger."""
    return bound if samples.dtype.kind == "f" else int(bound) + 0.499


def _as_floats(samples: Signal) -> Signal:
    if samples.dtype.kind == "f":
        return np.ascontiguousarray(samples)
    if max(-int(samples.min()), int(samples.max())) < 2**16:
        return samples.astype(np.float32)
    return np.asarray(samples - samples.min(), np.float64)


def _error(first: Signal, second: Signal) -> float:
    wide = np.float64 if first.dtype.kind == "f" else np.int64
    return float(np.abs(first.astype(wide) - second.astype(wide)).max())


def _checked(size: int, samples: Signal, decoded: Signal, bound: float) -> int:
    if _error(samples, decoded) > bound:
        raise ValueError(f"A file came back {_error(samples, decoded)} off, not within {bound}.")
    return size
