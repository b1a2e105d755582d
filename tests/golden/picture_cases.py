"""Inputs that reach the rarer tools of `causal`'s pictures, each with the options of `encode`."""

import numpy as np

from tests.samples import photo, screenshot

LOSSLESS = {"lossless": True}


def picture_cases():
    return _blocks() | _values() | _tiles()


def _blocks():
    mixed = np.hstack([screenshot(48, 64), photo(48, 32) // 8])
    page = np.full((512, 512), 250, np.uint8)
    page[300:320, :128] = screenshot(32, 128)[12:, :, 0] // 64
    page[400:416, 64:96] = photo(16, 32, 1)
    page[500:504] = np.arange(512) % 7
    random = np.random.default_rng(0)
    wallpaper = np.tile(random.integers(12, size=(7, 9), dtype=np.uint8), (2, 130))
    wallpaper[10:, 1100:1130] = random.integers(12, size=(4, 30))
    specks = np.where(random.random((64, 64)) < 0.06, 0, 255).astype(np.uint8)
    return {
        "mixed-bounded": (mixed, {"max_error": 2}),
        "mixed-fast": (mixed, {"max_error": 2, "effort": "fast"}),
        "large-page": (page, LOSSLESS),
        "wallpaper": (wallpaper, LOSSLESS),
        "specks": (specks, LOSSLESS),
    }


def _values():
    text = screenshot(36, 64).astype(np.uint16)
    deep = np.dstack([text * 200, np.full((36, 64), 7), text[..., 0]]).astype(np.uint16)
    deep[20, :48, 0] = 1000 + np.arange(48) ** 2
    return {
        "deep-graphics": (deep, LOSSLESS),
        "flat-channel": (
            np.dstack([photo(24, 24, 2), np.full((24, 24), 9, np.uint8)]),
            {"max_error": 3},
        ),
        "signed-picture": (photo(12, 12, 1).astype(np.int16) - 130, {"max_error": 2}),
        "int32-picture": (photo(12, 12, 1).astype(np.int32) * 1000 - 99_999, LOSSLESS),
        "patched-picture": (np.exp(photo(10, 10, 1) / np.float32(50)), LOSSLESS),
    }


def _flat_quarters(shape, axes):
    """A value of its own in each quarter, so that tiles cost next to nothing."""
    picture = np.zeros(shape, np.uint8)
    for number, axis in enumerate(axes, 1):
        picture.swapaxes(0, axis)[(shape[axis] + 1) // 2 :] += number
    return picture


def _tiles():
    return {
        "tiles-across": (_flat_quarters((2, 8201, 17), axes=(1, 2)), LOSSLESS),
        "tiles-down": (_flat_quarters((104_859, 2, 32), axes=(0, 2)), LOSSLESS),
    }
