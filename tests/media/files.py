"""Short ways to read a file, write one, and send one through the whole library."""

import io

import numpy as np
from PIL import Image

import fracpress
from fracpress.limits import Limits
from fracpress.media.reading import read_array, read_file
from fracpress.media.writing import write_file
from fracpress.options import EncodeOptions


def read(data, limits=None, **options):
    reader = read_file if isinstance(data, bytes) else read_array
    return reader(data, EncodeOptions(**options), limits or Limits())


def rewritten(data, format=None, **options):
    return write_file(read(data, **options), format).content


def round_trip(data, format, **options):
    return fracpress.decode(fracpress.encode(data, **options), format=format)


def saved(pixels, format, **settings):
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    file = io.BytesIO()
    image.save(file, format, **settings)
    return file.getvalue()


def opened(file):
    return Image.open(io.BytesIO(file))


def noise(shape, dtype=np.uint8):
    """Random samples that include the dtype's extremes."""
    bounds = np.iinfo(dtype)
    samples = np.random.default_rng(0).integers(bounds.min, bounds.max, shape, dtype)
    samples.flat[:2] = bounds.min, bounds.max
    return samples


def assert_same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)
