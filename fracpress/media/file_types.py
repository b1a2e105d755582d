"""Tells a file's type from its signature, and words the errors that name a type."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from fracpress.errors import (
    DamagedInputError,
    FracpressError,
    InvalidOptionError,
    TooLargeError,
    UnsupportedFormatError,
)

_READABLE = (
    "PNG, JPEG, WebP, TIFF, GIF, BMP, PNM, AVIF, HEIC, WAV, FLAC, .npy, JSON or a table of numbers"
)

# How much of a file, or of a line, is looked at to tell what it is.
SNIFFED_LENGTH = 4096

_MAX_PARTS = 2**17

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
}

_ID3_HEADER = re.compile(rb"ID3[\2-\4].(?P<flags>.)(?P<length>[\0-\x7f]{4})", re.S)
_ID3_HAS_FOOTER = 0x10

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
    if data.startswith(b"fLaC", past_id3(data)):
        return "FLAC"
    start = data[:SNIFFED_LENGTH]
    for description, signature in _REFUSED.items():
        if re.match(signature, start):
            raise UnsupportedFormatError(f"The file is {description}.")
    return next((name for name, magic in _SIGNATURES.items() if re.match(magic, start, re.S)), None)


def past_id3(data: bytes) -> int:
    """Where the ID3v2 tags end that some programs put in front of a recording."""
    start = 0
    while tag := _ID3_HEADER.match(data, start):
        length = sum(byte << 7 * place for place, byte in enumerate(reversed(tag["length"])))
        start = tag.end() + length + len(tag[0]) * bool(tag["flags"][0] & _ID3_HAS_FOOTER)
    return start


def unknown_type(finding: str = "of no type that fracpress reads") -> UnsupportedFormatError:
    return UnsupportedFormatError(f"The file is {finding}. Send {_READABLE}.")


def damaged(file_type: str, problem: object) -> DamagedInputError:
    return DamagedInputError(
        f"The {file_type} file is damaged or cut short: {str(problem).rstrip('.')}."
    )


def check_parts(count: int, file_type: str) -> None:
    """Each part of a file takes far more memory than the few bytes that announce it."""
    if count > _MAX_PARTS:
        raise TooLargeError(
            f"The {file_type} file has more than {_MAX_PARTS:,} chunks or segments."
        )


def cannot_hold(format: str, what: str, remedy: str) -> InvalidOptionError:
    return InvalidOptionError(f"Format {format!r} cannot hold {what}. Ask for {remedy}.")


@contextmanager
def failures_as_damage(file_type: str) -> Iterator[None]:
    """Surround another library's parser, which may answer bad bytes with any exception."""
    try:
        yield
    except FracpressError:
        raise
    except MemoryError:
        raise TooLargeError(f"The {file_type} file needs more memory than there is.") from None
    except Exception as error:
        raise damaged(file_type, str(error) or type(error).__name__) from error
