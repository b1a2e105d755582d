"""Inputs that reach each section and attachment, with the options of `encode`."""

import numpy as np
from PIL import Image, PngImagePlugin

from tests.media.files import PROFILE, animation_of, exif_with, png_with, recording, saved, tiff
from tests.media.frames import EVERY_KIND
from tests.media.tables import TABLES, log
from tests.samples import photo, signal

XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
GAMMA = b"\0\1\0\0"
RECORDINGS = {"24-bit": ("WAVEX", "PCM_24"), "float": ("WAV", "FLOAT")}
MASK = np.uint8([[0, 0, 1, 1], [0, 2, 2, 1]])
GEO_TAGS = [(33550, "d", 3, (30.0, 30.0, 0.0)), (42113, "s", 0, "-9999")]
STACK = np.arange(120, dtype=np.uint16).reshape(2, 3, 4, 5) ** 2
TIMING = {"duration": [70, 20, 1500], "loop": 3}
# As it is, packed, transcoded, and with no upload. Every libjpeg gives the same grey pixels.
ORIGINALS = {
    "text": b"t,v\n1,2.5\n2,3.25\n",
    "packed": saved(np.tile(photo(2, 8), (8, 1, 1)), "BMP"),
    "jpeg": saved(photo(128, 128, 1), "JPEG", quality=90),
    "array": np.int16([3, -1, 4]),
}

_TABLE_NAMES = (
    "UTF-16",
    "UTF-16 big-endian, no BOM",
    "UTF-32",
    "cp1252",
    "aligned",
    "missing",
    "not finite",
    "int64",
    "odd numbers",
    "exponents",
    "money and shares",
    "quoted decimal commas",
    "text",
)


def _formatted(n):
    """A falling counter, then numbers with 17 digits, with leading zeros and with no whole part."""
    cells = f"No. {90 - 7 * n}", f"{n / 10:.17g}", f"{n / 7e6:.17g}", f"{n / 8:07.3f}"
    return "\t".join([*cells, f"{n / 16:.4f}".lstrip("0")]) + "\n"


# These come back byte for byte.
TEXTS = {
    "log": log(40),
    **{name.lower().replace(",", "").replace(" ", "-"): TABLES[name][0] for name in _TABLE_NAMES},
    "utf-32-big-endian": "\ufefft|v\n1|+2.5\n2|+3.5\n".encode("utf-32-be"),
    "spellings": "".join(["a\tb\tc\td\te\n", *map(_formatted, range(1, 9))]).encode(),
    "two-blocks": "".join(f"{n // 1000}{',a' * 62},day {n}\n" for n in range(4100)).encode(),
}


def container_cases():
    inputs = {
        "stored": np.random.default_rng(0).integers(2**32, size=9, dtype=np.uint32),
        "metadata": saved(photo(4, 6), "JPEG", icc_profile=PROFILE, exif=exif_with(1), xmp=XMP),
        "png-colour": png_with({b"gAMA": GAMMA}),
        "tiff-channels": tiff(photo(4, 4, 4), photometric="rgb", extrasamples=["assocalpha"]),
        **{f"audio-{name}": recording(*form, length=40) for name, form in RECORDINGS.items()},
        **{f"table-{name}": text for name, text in TEXTS.items()},
        "palette": _mask([0, 0, 0, 9, 80, 200, 250, 0, 7]),
        "palette-twins": _mask([0, 0, 0, 9, 80, 200, 9, 80, 200], transparency=0),
        "tiff-tags": tiff(np.float32(photo(4, 4, 1)), photometric="miniswhite", extratags=GEO_TAGS),
        "tiff-stack": tiff(STACK, imagej=True, metadata={"axes": "TZYX", "finterval": 0.5}),
        "animation": animation_of(photo(12, 6).reshape(3, 4, 6, 3), "PNG", **TIMING),
        "data-frame": EVERY_KIND,
    }
    exact = {"lossless": True, "metadata": "keep", "method": "causal"}
    held = {"metadata": "keep", "method": "original"}
    return {
        **{name: (data, exact) for name, data in inputs.items()},
        **{f"original-{name}": (data, held) for name, data in ORIGINALS.items()},
        **{name: (data, {"method": "causal", **more}) for name, (data, more) in _lossy().items()},
    }


def _mask(palette, **settings):
    (image := Image.fromarray(MASK)).putpalette(palette)
    (info := PngImagePlugin.PngInfo()).add_text("Title", "Fields")
    return saved(image, "PNG", dpi=(204, 98), pnginfo=info, **settings)


def _lossy():
    """These have fills, a range, or both."""
    bands = np.float32(photo(16, 16, 2))
    bands[:4, :, 0], bands[9:, 9:, 1] = -9999, 1e20
    on_white = np.pad(photo(12, 12), [(0, 0), (0, 12), (0, 0)], constant_values=255)
    spikes = signal(8000).astype(np.float32)
    spikes[::28] = 1e6 + 8 * np.arange(286)
    wave = np.rint(9 * np.sin(np.arange(300) / 9))
    rows = (f"{9 * v:.2f},{90 * v:.0f},{3e7 * v:.3e},{v!r}\n" for v in signal(90).tolist())
    return {
        "fills": (bands, {"max_error": 5}),
        "fills-background": (on_white, {"quality": 30}),
        "fills-many": (spikes, {"quality": 1}),
        "range-reserved-integer": (wave.astype(np.int16), {"rmse": 2, "fill_value": 1}),
        "range-reserved-float": (np.float16(1500 + wave), {"rmse": 2, "fill_value": 1501}),
        "range-decimals": (
            "".join(rows).encode(),
            {"quality": 60, "columns": "1,2,3,4", "fill_value": 9},
        ),
    }
