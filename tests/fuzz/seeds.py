"""The valid inputs that the fuzzer starts from. The golden files have every tool of the format."""

import json

import numpy as np
from PIL import Image

from fracpress import golden
from fracpress.bitstream import container
from fracpress.methods.registry import METHODS
from tests.golden.container_cases import GEO_TAGS, STACK
from tests.media.files import (
    PHOTO,
    PILLOW_FORMATS,
    animation_of,
    exif_with,
    heic,
    npy,
    recording,
    saved,
    tiff,
)
from tests.media.tables import TABLES, log
from tests.samples import signal


def method_files(method):
    return _golden(f"{method.name}-*.frac")


def parameter_documents():
    return [file for method in METHODS for file in _golden(f"{method.name}-*.json")]


def containers():
    return _golden("*-alpha.frac") + _golden("*-axes-*.frac") + _golden("container-*.frac")


def files_with_attachments():
    files = _golden("container-*.frac")
    return [file for file in files if container.section_sizes(file)[2]]


def files_with_side_sections():
    return [
        file for kind in ("fills", "range", "original") for file in _golden(f"container-{kind}*")
    ]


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
        tiff(PHOTO[:4, :4, 0], photometric="miniswhite", extratags=GEO_TAGS, resolution=(3, 2)),
        *(
            saved(Image.fromarray(PHOTO[:4, :4]).quantize(3), f, dpi=(9, 8))
            for f in ("PNG", "TIFF")
        ),
        saved(PHOTO[:8, :8], "JPEG", progressive=True, optimize=True, comment="a")[:-2],
        heic(PHOTO[:8, :8], exif=exif_with(6)),
        recording(subtype="ULAW", length=20) + b"LIST\4\0\0\0INFO",
        b"ID3\4\0\0\0\0\0\2ab" + recording("FLAC", length=20),
        npy(signal(6).reshape(2, 3)),
        npy(np.arange(8).astype("M8[ms]").reshape(1, 2, 2, 2)),
        *(
            animation_of(PHOTO[:6, :4].reshape(3, 2, 4, 3), f, loop=2)
            for f in ("GIF", "PNG", "WEBP")
        ),
        *(
            tiff(STACK[..., :2], photometric="minisblack", **form)
            for form in ({"ome": True}, {"imagej": True}, {"truncate": True})
        ),
        b"P2 2 2 999 0 1 2 999",
    ]


def _golden(pattern):
    return [path.read_bytes() for path in sorted(golden.FOLDER.glob(pattern))]
