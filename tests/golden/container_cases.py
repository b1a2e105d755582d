"""Inputs that reach each section and attachment, with the options of `encode`."""

import numpy as np

from tests.media.files import PROFILE, exif_with, png_with, recording, saved, tiff
from tests.media.tables import TABLES, log
from tests.samples import photo

XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
GAMMA = b"\0\1\0\0"
RECORDINGS = {"24-bit": ("WAVEX", "PCM_24"), "float": ("WAV", "FLOAT")}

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
    }
    return {name: (data, {"lossless": True, "metadata": "keep"}) for name, data in inputs.items()}
