import io
import itertools
import json
import struct
import subprocess
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from fracpress.bitstream import container
from fracpress.bitstream.container import Header
from fracpress.errors import TooLargeError
from fracpress.limits import Limits
from fracpress.media.pictures.png import chunk
from fracpress.media.writing import write_file
from tests.media.files import (
    PHOTO,
    PILLOW_FORMATS,
    animation,
    heic,
    read,
    recording,
    rewritten,
    saved,
    tiff,
)
from tests.samples import plain

SIDE = 30_000
MEMORY_CAP = 2**30

# Prints what opening each file raises, in a process that cannot take more than the cap.
CAPPED_READER = f"""
import pathlib, resource, sys
import fracpress.media.pictures.reading
from tests.media.files import read
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        fracpress.decode(path, scale=8) if path.suffix == ".frac" else read(path.read_bytes())
    except ValueError as error:
        print(path.name, type(error).__name__, error)
"""


def patched(file, marker, offset, content):
    start = file.index(marker) + offset
    return file[:start] + content + file[start + len(content) :]


def oversized_headers():
    """Small files whose headers claim hundreds of millions of samples."""
    npy = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (SIDE, SIDE)}
    np.lib.format.write_array_header_1_0(npy, header)
    png, sides = saved(PHOTO, "PNG"), struct.pack(">II", SIDE, SIDE)
    wide_tiff = patched(tiff(PHOTO), b"\0\1\4\0", 8, struct.pack("<I", SIDE))
    return {
        "npy": npy.getvalue(),
        "png": png[:8] + chunk(b"IHDR", sides + png[24:29]) + png[33:],
        "jpeg": patched(saved(PHOTO, "JPEG"), b"\xff\xc0", 5, struct.pack(">HH", SIDE, SIDE)),
        "gif": patched(saved(PHOTO, "GIF"), b"GIF", 6, struct.pack("<HH", SIDE, SIDE)),
        "bmp": patched(saved(PHOTO, "BMP"), b"BM", 18, struct.pack("<II", SIDE, SIDE)),
        "webp": patched(animation("WEBP"), b"VP8X", 12, SIDE.to_bytes(3, "little") * 2),
        "webp-lossless": patched(
            saved(PHOTO, "WEBP", lossless=True), b"VP8L", 9, struct.pack("<I", 2**28 - 1)
        ),
        "webp-lossy": patched(saved(PHOTO, "WEBP"), b"VP8 ", 14, b"\xff\x3f" * 2),
        "tiff": patched(wide_tiff, b"\1\1\4\0", 8, struct.pack("<I", SIDE)),
        "pnm": b"P6 %d %d 255 " % (SIDE, SIDE),
        "avif": patched(saved(PHOTO, "AVIF"), b"ispe", 8, struct.pack(">II", 16_000, 16_000)),
        "heic": patched(heic(np.zeros((64, 64, 3), np.uint8)), b"ispe", 8, sides),
        "flac": patched(recording("FLAC"), b"fLaC", 22, b"\xff" * 4),
        "csv": b"a," * 16_000 + b"\n" + b"1,2\n" * 20_000,
        "json": json.dumps([{key: 1} for key in range(12_000)]).encode(),
        "header.frac": container.write(Header(1, plain((SIDE, SIDE)), 0), b""),
        "zoom.frac": container.write(Header(1, plain((SIDE // 8,) * 2), 0), b""),
        "parameters.frac": json.dumps(
            {"shape": [SIDE**2], "dtype": "uint8", "parameters": {"method": "lifsm", "maps": []}}
        ).encode(),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_a_tiny_file_that_claims_a_huge_shape_is_refused_under_a_memory_cap(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves address space.
    files = oversized_headers()
    for name, file in files.items():
        (tmp_path / name).write_bytes(file)
    report = subprocess.check_output([sys.executable, "-c", CAPPED_READER, tmp_path], text=True)
    refused = [line.split()[0] for line in report.splitlines() if "more than the limit" in line]
    assert sorted(refused) == sorted(files), report


def test_every_kind_of_input_is_held_to_the_limit():
    values = PHOTO[..., 0]
    inputs = [saved(PHOTO, format) for format in PILLOW_FORMATS]
    inputs += [rewritten(values.ravel(), format) for format in ("npy", "wav", "csv", "json")]
    inputs += [heic(PHOTO), Image.fromarray(PHOTO), values, values.tolist(), PHOTO.tolist()]
    for data in inputs:
        assert read(data, Limits(max_samples=values.size)).samples.size >= values.size
        with pytest.raises(TooLargeError, match="960"):
            read(data, Limits(max_samples=values.size - 1))


class CalledOffError(Exception):
    pass


def cancelling_after(count):
    calls = itertools.count()

    class Impatient(Limits):
        def checkpoint(self):
            if next(calls) == count:
                raise CalledOffError

    return Impatient()


@pytest.mark.parametrize(
    "file",
    [b"a,b\n" * 99 + b"1,2\n", b"1,2\n" + b"a,b\n" * 99, b"1,2\n# c\n" * 99, b'{"a": 1}\n' * 99],
    ids=["titles", "footers", "rows", "records"],
)
def test_reading_text_can_be_cancelled(file):
    with pytest.raises(CalledOffError):
        read(file, cancelling_after(50))


@pytest.mark.parametrize("format", ["csv", "json"])
def test_writing_text_can_be_cancelled(format):
    with pytest.raises(CalledOffError):
        write_file(read(np.zeros(2**18 + 1, bool)), format, limits=cancelling_after(1))


def test_one_long_line_is_refused_before_it_is_gone_through():
    with pytest.raises(TooLargeError, match="9,001 samples"):
        read(b"1," * 9000 + b"1", replace(cancelling_after(0), max_samples=9000))


def test_metadata_that_unpacks_without_end_is_refused():
    png, bomb = saved(PHOTO, "PNG"), chunk(b"iCCP", b"a\0\0" + zlib.compress(bytes(2**25), 1))
    with pytest.raises(TooLargeError, match="metadata"):
        read(png[:33] + bomb + png[33:])


def test_a_gif_s_frame_cannot_enlarge_the_canvas_past_the_limit(monkeypatch):
    first, second = (Image.new("L", (4, 4), shade) for shade in (1, 2))
    file = saved(first, "GIF", save_all=True, append_images=[second], disposal=2)
    at, sizes, fill = file.rindex(b"\4\0\4\0"), [], Image.core.fill
    monkeypatch.setattr(Image.core, "fill", lambda *given: sizes.append(given[1]) or fill(*given))
    with pytest.raises(TooLargeError, match="810,000 pixels"):
        read(file[:at] + struct.pack("<HH", 900, 900) + file[at + 4 :], Limits(max_samples=99))
    assert max(sizes) == (4, 4)


def test_a_frame_far_into_a_large_animation_is_refused():
    first, *others = (Image.new("L", (4, 4), shade) for shade in range(20))
    file = saved(first, "GIF", save_all=True, append_images=others)
    with pytest.raises(TooLargeError, match="Frame 19"):
        read(file, Limits(max_samples=16), frame=19)
