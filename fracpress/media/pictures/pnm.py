"""PNM. Pillow would cut 16-bit colour to 8 bits, and see only the first picture of several."""

import io
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import PpmImagePlugin

from fracpress.media.file_types import damaged
from fracpress.media.pictures.picture import Picture, ReadRequest, to_full_range
from fracpress.media.pictures.pillow import read_image

_COMMENT = rb"#[^\r\n]*+"
_HEADER = re.compile(rb"\s*+P([2356])" + rb"(?:\s|%b)++(\d++)" % _COMMENT * 3 + rb"\s")
_LARGEST_MAXVAL = 65535


class _Raster(NamedTuple):
    shape: tuple[int, ...]
    maxval: int
    is_text: bool
    start: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.min_scalar_type(self.maxval).newbyteorder(">")

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def read_pnm(data: bytes, request: ReadRequest) -> Picture:
    rasters = _rasters(data)
    if not rasters:  # Bilevel or float.
        return read_image(PpmImagePlugin.PpmImageFile(io.BytesIO(data)), request, data)
    raster = rasters[request.select_frame(len(rasters))]
    height, width, channels = raster.shape
    request.check_limits(height, width, channels, raster.maxval.bit_length())
    samples = _samples(data, raster)
    if samples.size != raster.size:
        raise damaged("PNM", f"it announces {raster.size:,} samples and holds {samples.size:,}")
    if not 0 <= samples.min() <= samples.max() <= raster.maxval:
        raise damaged("PNM", f"a sample is outside 0 to {raster.maxval}")
    return Picture(to_full_range(samples.reshape(raster.shape), raster.maxval), {})


def _rasters(data: bytes) -> list[_Raster]:
    rasters, start = [], 0
    while start < len(data) and (header := _HEADER.match(data, start)):
        variant, width, height, maxval = map(int, header.groups())
        if not 0 < maxval <= _LARGEST_MAXVAL:
            raise damaged("PNM", f"its white level is {maxval}")
        shape = (height, width, 3 if variant in (3, 6) else 1)
        rasters.append(raster := _Raster(shape, maxval, variant in (2, 3), header.end()))
        start = len(data) if raster.is_text else raster.start + raster.size * raster.dtype.itemsize
    return rasters


def _samples(data: bytes, raster: _Raster) -> NDArray[Any]:
    if raster.is_text:
        return np.fromstring(re.sub(_COMMENT, b"", data[raster.start :]), np.int64, sep=" ")
    present = (len(data) - raster.start) // raster.dtype.itemsize
    return np.frombuffer(data, raster.dtype, min(present, raster.size), raster.start)
