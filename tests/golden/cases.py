"""What each golden file was made from. A new tool or model adds a case; none is ever changed."""

import numpy as np

from fracpress.frame import DTYPE_NAMES
from fracpress.methods.lifsw.method import LIFSW
from fracpress.methods.table import METHODS
from tests.golden.picture_cases import picture_cases
from tests.golden.signal_cases import signal_cases
from tests.media.files import PROFILE, exif_with, png_with, recording, saved, tiff
from tests.media.tables import TABLES, log
from tests.samples import bursts, photo, screenshot, self_similar, signal

EFFORTS = ("fast", "default", "max")
XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
GAMMA = b"\0\1\0\0"

# These come back byte for byte.
TEXTS = {
    "log": log(40),
    **{
        name.lower().replace(" ", "-"): TABLES[name][0]
        for name in ("UTF-16", "aligned", "missing", "odd numbers", "exponents", "money and shares")
    },
    **{
        name.lower().replace(",", "").replace(" ", "-"): TABLES[name][0]
        for name in ("UTF-16 big-endian, no BOM", "UTF-32", "cp1252", "quoted decimal commas", "not finite", "int64", "text")
    },
    "utf-32-big-endian": "\ufefft|v\n1|+2.5\n2|+3.5\n".encode("utf-32-be"),
}
RECORDINGS = {"24-bit": ("WAVEX", "PCM_24"), "float": ("WAV", "FLOAT")}


def cases():
    """By file name: the input, and the options of `encode`."""
    found = {f"container-{name}.frac": case for name, case in _container_files().items()}
    for method in METHODS:
        files = _files_of_every_method() | _OWN_FILES[method.name]()
        documents = _documents_of_every_method()
        if method.textbook_options is not None:
            files |= _textbook()
            documents |= _textbook()
        if method is LIFSW:
            documents["maps"] = self_similar((1, 2048)), {"psnr": 25}
        for suffix, output, some in (".frac", "binary", files), (".json", "parameters", documents):
            for name, (data, options) in some.items():
                options = options | {"method": method.name, "output": output}
                found[f"{method.name}-{name}{suffix}"] = data, options
    return found


def _at_each_effort(name, data, **options):
    return {f"{name}-{effort}": (data, options | {"effort": effort}) for effort in EFFORTS}


def _gappy(length):
    samples = np.round(signal(length), 3)
    samples[[5, 30]] = np.nan, np.inf
    return samples


def _files_of_every_method():
    return {
        **_at_each_effort("photo", photo(41, 55), quality=80),
        **_at_each_effort("signal", bursts(2, 700), kind="signal", psnr=36),
        "bool": (photo(40, 40, 1) > 128, {"quality": 50}),
        "uint16-bounded": (photo(33, 20, 1).astype(np.uint16) * 200, {"max_error": 500}),
        "int32-7-channels": (photo(12, 12, 7).astype(np.int32) << 20, {"psnr": 30}),
        "float32": (photo(20, 24) / np.float32(7), {"psnr": 55}),
        "float64-gaps-lossless": (_gappy(300), {"lossless": True}),
        "alpha": (saved(photo(16, 16, 4), "PNG"), {"quality": 70}),
        "column": (photo(90, 1, 2), {"quality": 60}),
        "tiles": (photo(9, 1030, 2), {"quality": 20}),
    }


def _documents_of_every_method():
    return {
        "photo": (saved(photo(10, 12, 4), "PNG"), {"quality": 30, "effort": "max"}),
        "signal": (_gappy(64), {"max_error": 0.02}),
    }


def _textbook():
    """In integers, whose rounding hides the last bits in which machines may differ."""
    return {
        "textbook-picture": (photo(16, 16, 1), {"quantize": False}),
        "textbook-signal": (bursts(1, 64)[:, 0], {"quantize": False}),
    }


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


def _lifsw():
    floats = photo(70, 66) / np.float32(7)
    specks = np.dstack([photo(40, 40, 1), np.zeros((40, 40, 2), np.uint8)])
    return {
        **_transformed(),
        "float32-max": (floats, {"psnr": 30, "effort": "max"}),
        "flat-planes": (specks, {"quality": 40}),
        "most-splits": (_hills(3, 2100), {"quality": 30}),
        "9-channels": (photo(8, 8, 9), {"quality": 30}),
        "maps-negative": (self_similar((1, 2048))[::-1] * (-1) ** (np.arange(2048) // 1024), {"psnr": 35}),
        "saturated-float16": (_edges(np.float16(65504)), {"psnr": 25}),
        "saturated-int64": (_edges(np.int64(2**63 - 1)), {"psnr": 25}),
        **_residuals(),
        "maps-picture": (self_similar((64, 256)), {"psnr": 30, "effort": "max"}),
        "maps-signal": (self_similar((1, 2048)), {"psnr": 35}),
        "signal-tiles": (_long_signal(2**18 + 99), {"quality": 30}),
        "grey-max": (photo(70, 66, 1), {"quality": 40, "effort": "max"}),
        "4-planes-max": (photo(24, 40, 4), {"quality": 60, "effort": "max"}),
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


def _lifsm():
    rough = np.cumsum(np.random.default_rng(0).normal(size=2500)).astype(np.float32)
    return {
        "four-tiles": (_hills(1030, 1100), {"quality": 1, "effort": "fast"}),
        "signal-tiles": (_long_signal(2**20 + 999), {"quality": 1, "effort": "fast"}),
        "plain-signal": (rough + signal(2500) * 20, {"psnr": 30, "place_dependent": False}),
        "float32-domains": (photo(64, 96, 1) / np.float32(7), {"psnr": 28, "effort": "max"}),
        "domains": (screenshot(64, 96)[..., 0] // 2 + photo(64, 96, 1) // 2, {"quality": 10}),
        "plain": (photo(64, 80, 1), {"quality": 30, "place_dependent": False}),
    }


def _bases(**parameter):
    return {
        **_transformed(),
        "three-rows": (photo(3, 50, 1), {"quality": 50}),
        "three-columns": (photo(50, 3, 1), {"quality": 50}),
        "given": (photo(70, 40, 1), {"quality": 50, **parameter}),
        "signal-tiles": (_long_signal(2**18 + 99), {"quality": 10}),
    }


def _causal():
    line, random = signal(400), np.random.default_rng(0)
    noisy_wave = np.sin(np.arange(5000) / 40) + 0.02 * random.normal(size=5000)
    mixed = np.hstack([screenshot(32, 48), photo(32, 32)])
    exact = {
        "outlier": np.append(np.round(line, 2), 1e30),
        "few-values": random.normal(size=9)[random.integers(9, size=400)],
        "running-sum": np.cumsum(np.full(400, 0.1)),
        "gain": np.rint(300 * line).astype(np.float32) * np.float32(0.0123) + np.float32(0.7),
        "float-picture": photo(20, 20, 1) / np.float32(7),
        "sparse-levels": photo(24, 24).astype(np.uint16) * 257,
        **{name: (90 * signal(120) + 20).astype(name) for name in DTYPE_NAMES},
    }
    return {
        **_at_each_effort("screenshot", mixed, lossless=True),
        **_at_each_effort("domains", bursts(2, 1500), kind="signal", max_error=3),
        **_at_each_effort("smooth", noisy_wave, max_error=0.1),
        **{f"lossless-{name}": (values, {"lossless": True}) for name, values in exact.items()},
        **signal_cases(),
        **picture_cases(),
    }


_OWN_FILES = {
    "lifsw": _lifsw,
    "lifsm": _lifsm,
    "fis": lambda: _bases(s=0.4),
    "fractal_haar": lambda: _bases(lambda_=-0.3),
    "causal": _causal,
}


def _container_files():
    inputs = {
        "stored": np.random.default_rng(0).integers(2**32, size=9, dtype=np.uint32),
        "metadata": saved(photo(4, 6), "JPEG", icc_profile=PROFILE, exif=exif_with(1), xmp=XMP),
        "png-colour": png_with({b"gAMA": GAMMA}),
        "tiff-channels": tiff(photo(4, 4, 4), photometric="rgb", extrasamples=["assocalpha"]),
        **{f"audio-{name}": recording(*form, length=40) for name, form in RECORDINGS.items()},
        **{f"table-{name}": text for name, text in TEXTS.items()},
    }
    return {name: (data, {"lossless": True, "metadata": "keep"}) for name, data in inputs.items()}
