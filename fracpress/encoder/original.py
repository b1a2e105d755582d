"""Encodes the method `original`, where the upload itself is smaller than its coded samples."""

import lzma
import math

import numpy as np

from fracpress.bitstream import container
from fracpress.bitstream.container import Header, Section
from fracpress.decoder import parse_file, read_original
from fracpress.errors import FracpressError
from fracpress.limits import Limits
from fracpress.media.file_types import file_type_of
from fracpress.media.model import Media
from fracpress.media.reading import without_metadata
from fracpress.methods.original import Original

# Transcoding leaves at least about this share of a JPEG.
_MIN_TRANSCODED_SHARE = 0.5
# A longer upload is packed only if an excerpt of this length, less a margin, shows that it pays.
_EXCERPT_BYTES, _EXCERPT_MARGIN, _MAX_PACKED_SHARE = 2**16, 0.8, 0.98


def encode_original(
    media: Media, header: Header, keeps_metadata: bool, below: float = math.inf
) -> bytes | None:
    """A .frac file of fewer bytes than `below` that was seen to decode to `media`, if any."""
    file = media.upload
    if file is None or not (file := file if keeps_metadata else without_metadata(file)):
        return None
    original = Original(file, keeps_metadata)
    entries = sorted(_entries(original, below), key=len)
    files = (container.write(header, entry) for entry in entries)
    return next((f for f in files if len(f) < below and _holds(f, original, media)), None)


def _entries(original: Original, below: float) -> list[bytes]:
    """The forms of the section that may be shorter than `below`."""
    file, entries = original.file, []
    # A reader with the default limits has to be able to unpack it.
    may_unpack = len(file) < Limits().max_unpacked_bytes
    is_jpeg = file_type_of(file) == "JPEG"
    may_transcode = is_jpeg and may_unpack and _MIN_TRANSCODED_SHARE * len(file) < below
    if may_transcode and (transcoded := original.pack_transcoded()):
        entries.append(container.entry(Section.ORIGINAL, transcoded, packable=False))
    packable = may_unpack and _may_pack(file, min([below, *map(len, entries)]))
    if packable or len(file) < below:
        entries.append(container.entry(Section.ORIGINAL, original.pack(), packable))
    return entries


def _may_pack(file: bytes, below: float) -> bool:
    if len(file) <= _EXCERPT_BYTES // 8:
        return True
    excerpt = file[max(len(file) - _EXCERPT_BYTES, 0) // 2 :][: min(_EXCERPT_BYTES, len(file) // 4)]
    share = len(lzma.compress(excerpt, preset=1)) / len(excerpt)
    return share < _MAX_PACKED_SHARE and _EXCERPT_MARGIN * share * len(file) < below


def _holds(file: bytes, original: Original, media: Media) -> bool:
    limits = Limits(max_samples=max(media.samples.size, Limits.from_environment().max_samples))
    try:
        back = read_original(parse_file(file, limits).container, limits)
    except FracpressError:
        return False
    same_bits = np.array_equal(back.samples.view(np.uint8), media.samples.view(np.uint8))
    return same_bits and back.upload == original.file
