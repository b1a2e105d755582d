"""Seeded stand-ins for photos and recordings, so that most tests need no corpus."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from fracpress.arrangement import Arrangement
from fracpress.samples import Source
from fracpress.transforms.wavelet import idwt


def photo(height=96, width=128, channels=3, seed=0):
    """Shading, edged discs, texture and a little noise, as uint8."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    picture = np.empty((height, width, channels))
    picture[:] = (110 + 50 * np.sin(x / 41 + y / 29))[..., None] + random.normal(0, 15, channels)
    for _ in range(12):
        row, column, radius = random.random(3) * (height, width, max(height, width) / 4)
        inside = np.clip(radius - np.hypot(y - row, x - column), 0, 1)[..., None]
        texture = 12 * np.sin(x * random.random() + y * random.random())[..., None]
        shade = random.uniform(40, 210) + random.normal(0, 15, channels)
        picture += inside * (shade + texture - picture)
    picture += random.normal(0, 3, (height, width, 1)) + random.normal(0, 1, picture.shape)
    picture = np.clip(np.rint(picture), 0, 255).astype(np.uint8)
    return picture[..., 0] if channels == 1 else picture


def signal(length=4000, seed=0):
    """A drifting train of pulses with a little noise, as float64."""
    random = np.random.default_rng(seed)
    time = np.arange(length)
    pulses = np.exp(-(((time % 211) - 60) ** 2) / 18)
    return pulses + 0.2 * np.sin(time / 97) + random.normal(0, 0.004, length)


def screenshot(height=128, width=192, seed=0):
    """Lines of soft-edged glyphs under a title bar, as uint8 RGB."""
    random = np.random.default_rng(seed)
    glyphs = np.clip(random.normal(-0.2, 0.9, (12, 12, 8)), 0, 1)
    glyphs[:, 8:] = glyphs[:, :, 6:] = 0
    text = glyphs[random.integers(len(glyphs), size=(height // 12 + 1, width // 8 + 1))]
    ink = text.transpose(0, 2, 1, 3).reshape(12 * len(text), -1)[:height, :width, None]
    picture = (250, 248, 243) - ink * (230, 220, 180)
    picture[:12] = (40, 90, 170)
    picture[-1] = (250, 248, 243)
    return np.rint(picture).astype(np.uint8)


def self_similar(shape):
    """Noise in which each fine band repeats the one before it, tiled and scaled."""
    random = np.random.default_rng(0)
    rows, columns = shape
    size = 1, max(rows >> 4, 1), columns >> 4
    bands = [random.normal(0, 80, size) for _ in range(4)]
    if rows == 1:
        bands[2:] = [band[:, :0] for band in bands[2:]]
    for _ in range(4):
        low = idwt([band.astype(np.float32) for band in bands])
        bands = [low, *(0.75 * np.tile(band, (1, min(rows, 2), 2)) for band in bands[1:])]
    return low[0, 0] if rows == 1 else low[0]


def bursts(channels, length):
    """One burst of noise over and over, as int16, so that domains in the past pay."""
    burst = np.random.default_rng(0).normal(0, 200, (150, channels))
    pulses = np.stack([signal(length, seed) for seed in range(channels)], axis=1)
    return (np.resize(burst, (length, channels)) + 1000 * pulses).astype(np.int16)


def field(shape, widths=2, seed=0):
    """Noise that is smooth over so many samples along each axis, as float64 of deviation 1."""
    smooth = gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths)
    return smooth / (smooth.std() or 1)


def plain(shape, dtype="uint8", kind="image"):
    return Arrangement.plain(shape, np.dtype(dtype), kind)


def source_of(volume):
    """With all but its last two axes as rows."""
    source = Source.of(volume.reshape(-1, *volume.shape[-2:]), "image")
    return replace(source, row_axes=volume.shape[:-2])
