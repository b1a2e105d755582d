"""What each golden file was made from. A new tool or model adds a case; none is ever changed."""

import numpy as np

from fracpress.methods.registry import LIFSW, METHODS
from fracpress.samples import DTYPE_NAMES
from tests.golden.container_cases import container_cases
from tests.golden.lossy_cases import bases_cases, lifsm_cases, lifsw_cases
from tests.golden.picture_cases import picture_cases
from tests.golden.signal_cases import signal_cases
from tests.golden.volume_cases import volume_cases
from tests.media.files import saved
from tests.samples import bursts, photo, screenshot, self_similar, signal

EFFORTS = ("fast", "default", "max")


def cases():
    """By file name: the input, and the options of `encode`."""
    found = {f"container-{name}.frac": case for name, case in container_cases().items()}
    for method in METHODS:
        files = _files_of_every_method() | _OWN_FILES[method.name]()
        documents = _documents_of_every_method()
        if method.textbook_options is not None:
            files |= _textbook()
            documents |= _textbook()
        if method is LIFSW:
            documents["multipass"] = photo(18, 20), {"quality": 50, "effort": "max"}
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
        **volume_cases(),
    }


_OWN_FILES = {
    "lifsw": lifsw_cases,
    "lifsm": lifsm_cases,
    "fis": lambda: bases_cases(s=0.4),
    "fractal_haar": lambda: bases_cases(lambda_=-0.3),
    "causal": _causal,
}
