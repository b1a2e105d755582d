"""The valid inputs that the fuzzer starts from."""

import json

import numpy as np

import fracpress
from fracpress.methods.table import METHODS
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
from tests.samples import photo, signal


def method_files(method):
    """Between them they have every layout, effort and section, for photos, graphics and signals."""
    gappy = np.round(signal(600), 3)
    gappy[[5, 70]] = np.nan, np.inf
    glyphs = np.tile(np.where(photo(8, 8) > 128, 255, 0).astype(np.uint8), (4, 6, 1))
    channels = (1000 * np.stack([signal(500, seed) for seed in range(2)], 1)).astype(np.int16)
    cases = [
        (photo(40, 56), {"quality": 80, "effort": "fast"}),
        (photo(48, 33), {"quality": 60, "effort": "max"}),
        (saved(photo(32, 32, 4), "PNG"), {"quality": 70}),
        (photo(24, 24), {"lossless": True}),
        (glyphs, {"lossless": True}),
        (photo(33, 20, 1).astype(np.uint16) * 200, {"max_error": 500}),
        (photo(20, 20, 1) / np.float32(7), {"max_error": 0.5}),
        (signal(900), {"psnr": 45}),
        (gappy, {"lossless": True}),
        (channels, {"kind": "signal", "max_error": 3, "effort": "fast"}),
    ]
    cases += _textbook_cases(method)
    return [fracpress.encode(data, method=method.name, **options) for data, options in cases]


def parameter_documents():
    lossy = [(photo(16, 24), {"quality": 50}), (signal(128), {"max_error": 0.05})]
    return [
        json.dumps(
            fracpress.encode(data, method=method.name, output="parameters", **options)
        ).encode()
        for method in METHODS
        for data, options in lossy + _textbook_cases(method)
    ]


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


def _textbook_cases(method):
    if method.textbook_options is None:
        return []
    return [(data, {"quantize": False}) for data in (photo(16, 16, 1) / 255, signal(64))]
