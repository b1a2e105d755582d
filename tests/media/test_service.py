"""Each kind of input gets from the service what the other tests here show the library to give."""

import json
import struct

import numpy as np
import pytest
from PIL import Image

import fracpress
from tests.media.files import (
    PHOTO,
    PILLOW_FORMATS,
    PROFILE,
    animation,
    exif_with,
    heic,
    noise,
    npy,
    png_with,
    recording,
    saved,
    tiff,
)
from tests.media.tables import TABLES, log
from tests.samples import photo, signal
from tests.service.serving import detail_of

LOSSLESS = {"lossless": True}

# A file, its options, and the format that it comes back in.
ACCEPTED = {
    **{format: (saved(PHOTO, format), {}, "png") for format in PILLOW_FORMATS},
    "HEIC": (heic(PHOTO), {}, "png"),
    "turned": (saved(PHOTO, "JPEG", exif=exif_with(6)), {"metadata": "keep"}, "png"),
    "profile": (saved(PHOTO, "JPEG", icc_profile=PROFILE), {}, "png"),
    "gamma": (png_with({b"gAMA": struct.pack(">I", 70_000)}), {}, "png"),
    "CMYK": (saved(Image.fromarray(PHOTO).convert("CMYK"), "JPEG"), {}, "png"),
    "bilevel": (saved(PHOTO[..., 0] > 99, "PNG"), LOSSLESS, "png"),
    "alpha": (saved(photo(24, 24, 4), "PNG"), {"psnr": 30}, "png"),
    "16-bit colour": (tiff(noise((6, 6, 3), np.uint16), byteorder=">"), LOSSLESS, "png"),
    "float": (tiff(PHOTO[..., 0] / np.float32(7)), LOSSLESS, "tiff"),
    "one pixel": (saved(PHOTO[:1, :1], "PNG"), {}, "png"),
    "one frame": (animation("GIF"), {"frame": 2}, "png"),
    "npy by column": (npy(np.asfortranarray(noise((6, 9), np.int64))), {}, "npy"),
    "gaps": (npy(np.append(signal(99), [np.nan, -np.inf])), {"max_error": 0.01}, "npy"),
    "huge values": (npy(signal(99) * 1e300), {"max_error": 1e298}, "npy"),
    "WAV": (recording("WAVEX", "PCM_24", 3, 99), {}, "wav"),
    "FLAC": (recording("FLAC", length=99), {}, "wav"),
    "named column": (log(), {"max_error": 0.5, "columns": "flow"}, "csv"),
    **{name: (file, {}, "csv") for name, (file, _) in TABLES.items()},
}

REFUSED = {
    "EPS": (saved(PHOTO, "EPS"), 415, "PostScript"),
    "frames": (animation("AVIF"), 422, "3 frames"),
    "truncated": (saved(PHOTO, "JPEG")[:-99], 400, "cut short"),
    "truncated WAV": (recording(length=99)[:-9], 400, "cut short"),
    "pickle": (npy(np.array([print], object)), 422, "never unpickled"),
    "empty": (b"", 422, "empty"),
    "ragged": (b"[[1, 2], [3]]", 422, "data[1]"),
    "text": (b'[1, "a"]', 422, "data[1]"),
    "records": (npy(np.zeros(2, "i4,f4")), 422, "records"),
    "ambiguous": (b"a\tb\n1\t1,234\n2\t2,345\n", 422, "Column 2"),
    "huge shape": (b"P6 30000 30000 255 ", 413, "FRACPRESS_MAX_SAMPLES"),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_file_comes_back_as_from_the_library(client, name):
    file, options, format = ACCEPTED[name]
    encoded = client.post("/encode", params=options, files={"file": ("wrong.gif", file)}).content
    assert encoded == fracpress.encode(file, **options)
    decoded = client.post("/decode", content=encoded).content
    assert decoded == fracpress.decode(encoded, format=format)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_has_its_status_and_its_cause(client, name):
    file, status, cause = REFUSED[name]
    assert cause in detail_of(client.post("/encode", content=file), status)


def test_the_fields_of_a_json_file_are_not_options(client):
    file = json.dumps({"data": [0.13, 7.21, 3.77, 1.01], "quality": 3, "unit": "V"}).encode()
    reply = client.post("/encode", files={"file": file})
    assert reply.headers["Fracpress-Max-Error"] == "0.0"
    assert reply.content == fracpress.encode(file)
