"""A numcodecs codec, which is the compressor of an array in Zarr's format 2."""

from typing import Any

import numpy as np
from numcodecs import register_codec
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from fracpress.api import decode
from fracpress.errors import InvalidDataError
from fracpress.plugins import CODEC_NAME
from fracpress.plugins.chunks import checked_options, encode_chunk


class Fracpress(Codec):  # type: ignore[misc]  # numcodecs has no annotations.
    """Takes `write_once`, and the options of `fracpress.encode`, which apply to each chunk."""

    codec_id = CODEC_NAME

    def __init__(self, **options: Any) -> None:
        # The base class reads the configuration from the attributes.
        self.__dict__.update(checked_options(options))

    def encode(self, buf: Any) -> bytes:
        chunk = ensure_ndarray(buf)
        if not chunk.dtype.isnative:
            raise InvalidDataError(
                f"The dtype {chunk.dtype.str} would come back in this machine's byte order. "
                "Store the array in that order, or in Zarr's format 3."
            )
        # A codec gives back a block of memory, so it is the order in memory that is kept.
        return encode_chunk(chunk.T if np.isfortran(chunk) else chunk, vars(self))

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode(ensure_bytes(buf)), out)


register_codec(Fracpress)
