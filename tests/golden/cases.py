"""What each golden file was made from. A new tool or model adds a case; none is ever changed."""

import numpy as np

from fracpress.frame import DTYPE_NAMES
from fracpress.methods.lifsw.method import LIFSW
from fracpress.methods.table import METHODS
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


def _lifsw():
    return {
        "maps-picture": (self_similar((64, 256)), {"psnr": 30, "effort": "max"}),
        "maps-signal": (self_similar((1, 2048)), {"psnr": 35}),
        "signal-tiles": (_long_signal(2**18 + 99), {"quality": 30}),
        "grey-max": (photo(70, 66, 1), {"quality": 40, "effort": "max"}),
        "4-planes-max": (photo(24, 40, 4), {"quality": 60, "effort": "max"}),
    }


def _lifsm():
    return {
        "domains": (screenshot(64, 96)[..., 0] // 2 + photo(64, 96, 1) // 2, {"quality": 10}),
        "plain": (photo(64, 80, 1), {"quality": 30, "place_dependent": False}),
    }


def _bases(**parameter):
    return {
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
