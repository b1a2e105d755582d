"""The layer that takes another method's reconstruction to within `max_error` of the source."""

import lzma
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.coding.trial import Coded
from fracpress.errors import DamagedInputError
from fracpress.frame import Frame, Grid
from fracpress.options import Effort
from fracpress.source import Source
from gpu.runtime import Runtime

_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 1}]


def encode_residual(
    source: Source, base: Grid, max_error: float, effort: Effort, runtime: Runtime
) -> Coded:
    grid = source.grid
    if grid.dtype.kind == "f":
        with np.errstate(over="ignore"):
            close = np.abs(np.subtract(grid, base, dtype=np.float64)) < max_error
    else:
        close = _bits(np.maximum(grid, base)) - _bits(np.minimum(grid, base)) <= int(max_error)
    reconstruction = np.where(close, base, grid)
    changes = _bits(reconstruction) - _bits(base)
    packed = lzma.compress(changes.tobytes(), lzma.FORMAT_RAW, filters=_FILTERS)
    return Coded([packed], reconstruction)


def decode_residual(segments: list[bytes], base: Grid, frame: Frame, runtime: Runtime) -> Grid:
    unpacker = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_FILTERS)
    try:
        changes = unpacker.decompress(b"".join(segments), base.nbytes)
    except lzma.LZMAError:
        changes = b""
    if len(changes) != base.nbytes:
        raise DamagedInputError("The file is damaged: the residual layer does not unpack.")
    bits = _bits(base)
    return (bits + np.frombuffer(changes, bits.dtype).reshape(frame.shape)).view(frame.dtype)


def _bits(grid: Grid) -> NDArray[Any]:
    return grid.view(f"u{grid.itemsize}")
