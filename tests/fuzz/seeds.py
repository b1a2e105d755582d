"""The valid inputs that the fuzzer starts from."""

import json
from typing import get_args

import numpy as np

import fracpress
from fracpress.methods.causal.method import CAUSAL
from fracpress.methods.table import METHODS
from fracpress.options import Effort
from tests.media.files import (
    PHOTO,
    PILLOW_FORMATS,
    PROFILE,
    exif_with,
    npy,
    png_with,
    recording,
    saved,
    tiff,
)
from tests.media.tables import TABLES, log
from tests.samples import photo, screenshot, self_similar, signal

EFFORTS = get_args(Effort)
OWN_OPTIONS = (
    {"place_dependent": True},
    {"s": 0.4},
    {"lambda": -0.3},
    {"wavelet": "daub4", "threshold": 0.05},
)


def method_files(method):
    return [fracpress.encode(data, method=method.name, **how) for data, how in _cases(method)]


def parameter_documents():
    cases = [
        (photo(16, 24), {"quality": 50}),
        (self_similar((64, 64)), {"psnr": 35, "effort": "max"}),
        (self_similar((1, 512)), {"psnr": 35}),
        (saved(photo(8, 8, 4), "PNG"), {"lossless": True}),
        (signal(128), {"max_error": 0.05}),
        (_repeating(2, 500), {"kind": "signal", "psnr": 30}),
    ]
    documents = (
        fracpress.encode(data, method=method.name, output="parameters", **how)
        for method in METHODS
        for data, how in cases + _own_cases(method)
    )
    return [json.dumps(document).encode() for document in documents]


def containers():
    return [fracpress.encode(PHOTO, quality=50), *files_with_attachments()]


def files_with_attachments():
    small = PHOTO[:4, :6]
    files = [
        saved(small, "JPEG", icc_profile=PROFILE, exif=exif_with(6), xmp=b"<x/>"),
        png_with({b"gAMA": b"\0\1\0\0", b"cHRM": bytes(range(32))}),
        tiff(photo(4, 4, 4), photometric="rgb", extrasamples=["assocalpha"]),
        recording("WAVEX", "PCM_24", length=20),
        recording("WAV", "FLOAT", length=20),
        log(40),
        *(TABLES[name][0] for name in ("UTF-16", "aligned", "missing", "odd numbers", "int64")),
    ]
    return [fracpress.encode(file, lossless=True, metadata="keep") for file in files]


def tables():
    return [log(40), *(file for file, _ in TABLES.values())]


def other_files():
    records = [{"t": 1, "v": [2.5, None]}, {"t": 2, "at": {"x": "a"}}]
    documents = [[[1, 2.5], [None, "Infinity"]], records, {"t": [1, 2], "v": [3, 4], "unit": "m"}]
    return [
        *(saved(PHOTO[:8, :8], format, exif=exif_with(6)) for format in PILLOW_FORMATS),
        *(recording(format, length=20) for format in ("WAV", "WAVEX", "RF64", "FLAC")),
        *(json.dumps(document).encode() for document in documents),
        tiff(PHOTO[:4, :4].astype(np.float32), photometric="rgb", compression="zlib"),
        npy(signal(6).reshape(2, 3)),
        b"P2 2 2 999 0 1 2 999",
    ]


def _cases(method):
    """Between them they have every layout, effort, section and family of dtypes."""
    gappy = np.round(signal(600), 3)
    gappy[[5, 70]] = np.nan, np.inf
    at_each_effort = [
        (photo(40, 56), {"quality": 80}),
        (self_similar((64, 64)), {"psnr": 35}),
        (self_similar((1, 1024)), {"psnr": 35}),
        (screenshot(48, 64), {"lossless": True}),
        (_repeating(2, 1500), {"kind": "signal", "max_error": 3}),
    ]
    return [
        *((data, how | {"effort": effort}) for data, how in at_each_effort for effort in EFFORTS),
        (saved(photo(32, 32, 4), "PNG"), {"quality": 70}),
        (photo(24, 24), {"lossless": True}),
        (photo(5, 1030, 1), {"quality": 30}),
        (photo(90, 1, 2), {"quality": 60}),
        (photo(12, 12, 7).astype(np.int32) << 20, {"psnr": 30}),
        (photo(33, 20, 1).astype(np.uint16) * 200, {"max_error": 500}),
        (photo(20, 20, 1) / np.float32(7), {"max_error": 0.5}),
        (photo(40, 40, 1) > 128, {"quality": 50}),
        (signal(900), {"psnr": 45}),
        (signal(300).astype(np.float16), {"lossless": True}),
        ((1e15 * signal(300)).astype(np.int64).view(np.uint64) >> 1, {"max_error": 1e13}),
        (gappy, {"lossless": True}),
        *_own_cases(method),
    ]


def _own_cases(method):
    """What only some methods have."""
    if method is CAUSAL:
        return _causal_cases()
    picture, line = photo(16, 16, 1) / 255, signal(64)
    cases = [(picture, {"quantize": False}), (line, {"quantize": False})]
    for how in OWN_OPTIONS:
        if how.keys() <= set(method.options):
            cases += [(photo(32, 40), how | {"quality": 50}), (signal(600), how | {"psnr": 30})]
        if how.keys() <= set(method.textbook_options):
            cases.append((picture, how | {"quantize": False}))
    return cases


def _causal_cases():
    """Domains, knots, and each way of mapping values to levels."""
    line, random = signal(400), np.random.default_rng(0)
    with_outlier = np.append(np.round(line, 2), 1e30)
    exact = [
        line.astype(np.float32),
        with_outlier,
        random.normal(size=9)[random.integers(9, size=400)],
        np.cumsum(np.full(400, 0.1)),
        np.rint(300 * line).astype(np.float32) * np.float32(0.0123) + np.float32(0.7),
    ]
    return [
        (_repeating(1, 1500)[:, 0], {"max_error": 3}),
        (np.sin(np.arange(5000) / 40) + 0.02 * random.normal(size=5000), {"max_error": 0.1}),
        *((values, {"lossless": True}) for values in exact),
    ]


def _repeating(channels, length):
    """One burst of noise, over and over, so that domains in the past pay."""
    burst = np.random.default_rng(0).normal(0, 200, (150, channels))
    pulses = np.stack([signal(length, seed) for seed in range(channels)], axis=1)
    return (np.resize(burst, (length, channels)) + 1000 * pulses).astype(np.int16)
