"""Tells what an input is, and hands it to the reader of that kind."""

import io
import json

import numpy as np
from numpy.lib.format import MAGIC_PREFIX
from PIL import Image

from fracpress.errors import UnsupportedFormatError
from fracpress.limits import Limits
from fracpress.media.arrays import read_ndarray, read_npy
from fracpress.media.lists import array_of
from fracpress.media.model import Media, Origin
from fracpress.options import EncodeOptions


def read_file(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    if data.startswith(MAGIC_PREFIX):
        return read_npy(data, options, limits)
    if data.startswith((b"[", b"{")):
        document = json.loads(data)
        nested = document["data"] if isinstance(document, dict) else document
        return read_array(nested, options, limits)
    try:
        image = Image.open(io.BytesIO(data), formats=("PNG", "JPEG", "WEBP", "TIFF", "BMP"))
    except OSError:
        raise UnsupportedFormatError("This is not a type of file that fracpress reads.") from None
    return read_array(image, options, limits)


def read_array(data: object, options: EncodeOptions, limits: Limits) -> Media:
    if isinstance(data, Image.Image):
        limits.check_count(data.width * data.height, "pixels")
        alpha = (len(data.getbands()) - 1,) if data.mode in ("LA", "RGBA") else ()
        pixels = np.asarray(data.convert("RGB") if data.mode == "P" else data)
        return Media(pixels, "image", Origin.PICTURE, exact_channels=alpha)
    array = array_of(data, limits) if isinstance(data, list | tuple) else np.asarray(data)
    return read_ndarray(array, options, limits)
