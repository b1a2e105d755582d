"""Tells a file's type from its first bytes."""

import re

from fracpress.errors import UnsupportedFormatError

READABLE = (
    "PNG, JPEG, WebP, TIFF, GIF, BMP, PNM, AVIF, HEIC, WAV, FLAC, .npy, JSON or a table of numbers"
)

# How much of a file, or of a line, is looked at to tell what it is.
SNIFFED_LENGTH = 4096

_PNM_GAP = rb"(?:\s|#[^\r\n]*+)++"

# A signature of plain letters goes on far enough to leave out a table headed "BMI" or "P1".
_SIGNATURES = {
    "NPY": rb"\x93NUMPY",
    "PNG": rb"\x89PNG|.{7,10}\0\0\0.{1,2}IHDR",
    "JPEG": rb"\xff\xd8\xff",
    "WebP": rb"RIFF.{4}WEBP",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "PNM": rb"P[1-3]%b\d+ +\d|P[4-6f]%b\d+%b\d" % (_PNM_GAP, _PNM_GAP, _PNM_GAP),
    "AVIF": rb"\0.{3}ftyp(?:avi[fs]|m[is]f1(?:.{4}){1,6}avi[fs])",
    "HEIC": rb"\0.{3}ftyp(?:he[iv][cxms]|m[is]f1)",
    "WAV": rb"(?:RIFF|RIFX|RF64|BW64).{4}WAVE",
    "FLAC": rb"fLaC",
}

_REFUSED = {
    "a .frac file, which is encoded already. Decode it, or send the original": rb"\x89FRC",
    "a ZIP archive, such as .xlsx or .npz. Save one sheet as CSV, or one array as .npy": (
        rb"PK\x03\x04"
    ),
    "compressed. Unpack it first": rb"\x1f\x8b|\xfd7zXZ|\x28\xb5\x2f\xfd|BZh\d1AY",
    "PostScript or PDF. Export it as PNG": rb"%!|%PDF|\xc5\xd0\xd3\xc6",
    "markup, such as SVG or HTML. Export it as PNG or CSV": (
        rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|!--|svg|html))"
    ),
}


def file_type_of(data: bytes) -> str | None:
    """None means that no signature matches, which leaves text."""
    start = data[:SNIFFED_LENGTH]
    for description, signature in _REFUSED.items():
        if re.match(signature, start):
            raise UnsupportedFormatError(f"The file is {description}.")
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, start, re.S)), None)
