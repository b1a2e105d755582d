"""Inputs that reach the tools of each lossy method, with the options of `encode`."""

import numpy as np

from tests.media.files import saved
from tests.media.tables import log
from tests.samples import photo, screenshot, self_similar, signal


def _long_signal(length):
    """Cheap to store, and long enough for a second tile."""
    return np.sin(np.arange(length) / 20_000).astype(np.float32)


def _hills(height, width):
    """Cheap to store at any size, and unlike itself from tile to tile."""
    y, x = np.ogrid[:height, :width]
    return (128 + 100 * np.sin(y / 170 + 1) * np.cos(x / 230)).astype(np.uint8)


def _transformed():
    """For the methods of the coefficient coder."""
    return {
        "four-tiles": (_hills(1030, 1027), {"quality": 1, "effort": "fast"}),
        "fine-steps": (photo(12, 12, 2) / np.float32(7), {"psnr": 130}),
    }


def lifsw_cases():
    floats = photo(70, 66) / np.float32(7)
    smooth = _hills(40, 36) / np.float32(7) + photo(40, 36, 1) / np.float32(700)
    flipped = self_similar((1, 2048)) * np.repeat(np.float32([1, 1, 1, -1]), 512)
    return {
        **_transformed(),
        "float32-max": (floats, {"psnr": 39, "effort": "max"}),
        "high-classes": (smooth, {"psnr": 85}),
        "high-bins": (np.sign(_long_signal(2**17) + 0.5), {"psnr": 95}),
        "most-splits": (_hills(3, 2100), {"quality": 30}),
        "9-channels": (photo(8, 8, 9), {"quality": 30}),
        "maps-negative": (flipped, {"psnr": 35}),
        "saturated-float16": (_edges(np.float16(65504)), {"psnr": 25}),
        "saturated-int64": (_edges(np.int64(2**63 - 1)), {"psnr": 25}),
        **_residuals(),
        "maps-picture": (self_similar((64, 256)), {"psnr": 30, "effort": "max"}),
        "maps-signal": (self_similar((1, 2048)), {"psnr": 35}),
        "signal-tiles": (_long_signal(2**18 + 99), {"quality": 30}),
        "grey-max": (photo(70, 66, 1), {"quality": 40, "effort": "max"}),
        "4-planes-max": (photo(24, 40, 4), {"quality": 60, "effort": "max"}),
        **{f"multipass-{name}": case for name, case in _multipass().items()},
    }


def _multipass():
    """The other pictures were stored in the serial streams."""
    cases = {
        f"{tune}-{effort}": (photo(75, 93), {"quality": 70, "tune": tune, "effort": effort})
        for tune in ("psnr", "perceptual")
        for effort in ("fast", "default", "max")
    }
    return cases | {
        "grey": (photo(70, 66, 1), {"quality": 40, "effort": "max"}),
        "2-planes": (photo(2, 41, 2), {"quality": 80}),
        "4-planes": (photo(24, 40, 4), {"quality": 60, "effort": "max"}),
        "column": (photo(90, 1), {"quality": 80}),
        "16-bit": (photo(30, 30) * np.uint16(257), {"quality": 80, "tune": "perceptual"}),
        "float32": (photo(20, 24) / np.float32(7), {"psnr": 60}),
        "high-tokens": (screenshot(40, 48), {"psnr": 62, "effort": "fast"}),
        "maps": (self_similar((64, 256)), {"psnr": 30}),
        "lanes": (_hills(300, 270) + photo(300, 270, 1) / 20, {"quality": 10, "effort": "fast"}),
        "lanes-in-passes": (_hills(384, 384) + photo(384, 384, 1) / 4, {"quality": 60}),
        "tiles": (np.kron(photo(22, 24), np.ones((47, 45, 1), np.uint8)), {"quality": 1}),
    }


def _edges(largest):
    """They ring, past the largest value of the dtype."""
    return np.where(np.arange(64) % 23 < 11, largest, -largest)


def _residuals():
    """A residual layer over each kind of scale, in columns and as a picture."""
    line = np.rint(100 * signal(150)).astype(np.int32)
    few = np.random.default_rng(0).normal(size=5)[line % 5]
    return {
        "residual-keys": (3 * line, {"lossless": True}),
        "residual-palette": (few, {"lossless": True}),
        "residual-float-picture": (photo(16, 16, 1) / np.float32(7), {"max_error": 0.5}),
        "residual-graphics": (screenshot(36, 64)[..., 0], {"lossless": True}),
        "residual-alpha": (saved(photo(12, 12, 4), "PNG"), {"max_error": 3}),
        "time-column": (log(40), {"psnr": 30}),
    }


def lifsm_cases():
    wide = np.full((48, 1120), 128, np.uint8)
    wide[:, 1024:] = photo(48, 96, 1)
    wide[:, 1072:] = 255 - wide[:, 1024:1072]
    rough = np.cumsum(np.random.default_rng(0).normal(size=2500)).astype(np.float32)
    return {
        "four-tiles": (_hills(1030, 1100), {"quality": 1, "effort": "fast"}),
        "signal-tiles": (_long_signal(2**20 + 999), {"quality": 1, "effort": "fast"}),
        "domains-in-a-later-tile": (wide, {"psnr": 40, "effort": "max"}),
        "plain-signal": (rough + signal(2500) * 20, {"psnr": 30, "place_dependent": False}),
        "float32-domains": (photo(64, 96, 1) / np.float32(7), {"psnr": 28, "effort": "max"}),
        "domains": (screenshot(64, 96)[..., 0] // 2 + photo(64, 96, 1) // 2, {"quality": 10}),
        "plain": (photo(64, 80, 1), {"quality": 30, "place_dependent": False}),
    }


def bases_cases(**parameter):
    return {
        **_transformed(),
        "three-rows": (photo(3, 50, 1), {"quality": 50}),
        "three-columns": (photo(50, 3, 1), {"quality": 50}),
        "given": (photo(70, 40, 1), {"quality": 50, **parameter}),
        "signal-tiles": (_long_signal(2**18 + 99), {"quality": 10}),
    }
