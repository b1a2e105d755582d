"""Short ways to make a small file, to read one, and to send one through the whole library."""

import io

import numpy as np
import pillow_heif
import soundfile
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

import fracpress
from fracpress.limits import Limits
from fracpress.media.reading import read_array, read_file
from fracpress.media.writing import write_file
from fracpress.options import EncodeOptions
from tests.samples import photo, signal

PHOTO = photo(24, 40)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
PILLOW_FORMATS = ["PNG", "JPEG", "WEBP", "TIFF", "GIF", "BMP", "PPM", "AVIF"]
ORIENTATION, MAKE = 0x0112, 0x010F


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


def tiff(pixels, **settings):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **settings)
    return file.getvalue()


def heic(*pictures, mode="RGB", **settings):
    heif, file = pillow_heif.HeifFile(), io.BytesIO()
    for pixels in pictures:
        heif.add_frombytes(mode, pixels.shape[1::-1], pixels.tobytes())
    heif.save(file, quality=-1, chroma=444, matrix_coefficients=0, **settings)
    return file.getvalue()


def png_with(chunks):
    info = PngImagePlugin.PngInfo()
    for name, body in chunks.items():
        info.add(name, body)
    return saved(PHOTO, "PNG", pnginfo=info)


def exif_with(orientation):
    exif = Image.Exif()
    exif.update({ORIENTATION: orientation, MAKE: "Maker"})
    return exif.tobytes()


def animation(format, **settings):
    first, *others = (Image.fromarray(photo(24, 40, seed=seed)) for seed in range(3))
    return saved(first, format, save_all=True, append_images=others, **settings)


def recording(format="WAV", subtype="PCM_16", channels=2, length=9000, **settings):
    file = io.BytesIO()
    samples = np.stack([signal(length, seed) / 2 for seed in range(channels)], axis=1)
    samples[:2] = [[-1], [1]]
    soundfile.write(file, samples, 22_050, subtype, format=format, **settings)
    return file.getvalue()


def npy(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, array, version)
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


def animation_of(frames, format, **options):
    first, *others = map(Image.fromarray, frames)
    options |= {"GIF": {"disposal": 2}, "WEBP": {"lossless": True}}.get(format, {})
    file = io.BytesIO()
    first.save(file, format, save_all=True, append_images=others, **options)
    return file.getvalue()
