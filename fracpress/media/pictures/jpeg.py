"""JPEG (ITU-T T.81). Pillow decodes it, and the markers are read here.

libjpeg makes up what a cut file lacks, so it is here too that such a file is told from a whole one.
"""

import io
import re
import struct
from typing import NamedTuple

import numpy as np
from PIL import JpegImagePlugin

from fracpress.media.chunks import Chunk, pack_chunks
from fracpress.media.file_types import check_parts, damaged
from fracpress.media.model import Attachment
from fracpress.media.pictures.picture import EXIF_PREFIX, Picture, ReadRequest, essential_exif
from fracpress.media.pictures.pillow import read_image
from fracpress.media.pictures.resolution import ASPECT_ONLY, INCH, Resolution

_START, _END = b"\xff\xd8", b"\xff\xd9"
_SCAN, _COMMENT, _FIRST_APP = 0xDA, 0xFE, 0xE0
_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = (0xC2, 0xCA)
# Neither a stuffed byte, a restart marker nor padding.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
_COEFFICIENTS = 64
_MAX_BODY = 2**16 - 3

# The application segments that decide the pixels, and those that become other attachments.
_JFIF, _XMP_PREFIX = b"JFIF\0", b"http://ns.adobe.com/xap/1.0/\0"
_JFIF_BYTES, _JFIF_UNIT = 12, 7
_APPEARANCE = (_JFIF, b"ICC_PROFILE\0", b"Adobe")
_OTHER_PICTURES = b"MPF\0"
_NAMES = {_COMMENT: b"COM ", **{_FIRST_APP + n: b"APP%X" % n for n in range(16)}}

# What libjpeg gives for a block that has no data.
_MID_GREY = 128
# A download that broke off may leave the rest of its file as zeros.
_UNWRITTEN = bytes(32)
# A whole scan decodes the same whatever follows it. These are long enough to get past the blocks
# beyond the picture's edge, and hold every restart marker.
_PADDINGS = [
    junk + b"".join(bytes([0xFF, 0xD0 + n]) + junk for n in range(8))
    for junk in (
        bytes(n % 0xFF for n in range(step, 2**11 * step, step)) for step in (37, 98, 164, 223)
    )
]


class _Segment(NamedTuple):
    """It spans from its marker to the next, so a scan's has the entropy-coded data."""

    marker: int
    body: bytes
    start: int
    end: int

    @property
    def is_metadata(self) -> bool:
        return self.marker in _NAMES and not self.body.startswith(_APPEARANCE)


def read_jpeg(data: bytes, request: ReadRequest) -> Picture:
    segments = _segments(data)
    end = segments[-1].end if segments else 0
    has_end = data.startswith(_END, end)
    unended = data[:end].removesuffix(b"\xff")
    picture = _decoded(data if has_end else unended + _END, request)
    if not has_end and unended.endswith(_UNWRITTEN):
        unended = unended.rstrip(b"\0")
    if not has_end or (picture.pixels[-1, -1] == _MID_GREY).all():
        _check_last_scan(unended, segments, picture, request)
    if not has_end:
        if not _has_every_scan(segments):
            raise damaged("JPEG", "some of its scans are missing")
        picture = picture.with_warning("The JPEG has no end marker. All its pixels are there.")
    if not request.keeps_metadata:
        return picture
    carried = (EXIF_PREFIX, _XMP_PREFIX, _OTHER_PICTURES)
    others = (s for s in segments if s.is_metadata and not s.body.startswith(carried))
    chunks = pack_chunks("jpeg", ((_NAMES[s.marker], s.body) for s in others))
    picture.attachments[Attachment.CHUNKS] = chunks
    if data[end + len(_END) :].strip(b"\0\xff"):
        return picture.without("what follows the picture, such as a gain map, a preview or a video")
    return picture


def jpeg_without_metadata(data: bytes) -> bytes:
    segments = _segments(data)
    exif, xmp = (
        next((s.body.removeprefix(prefix) for s in segments if s.body.startswith(prefix)), b"")
        for prefix in (EXIF_PREFIX, _XMP_PREFIX)
    )
    parts = []
    for segment in segments:
        if segment.marker == _FIRST_APP and segment.body.startswith(_JFIF):
            parts.append(
                _segment(_FIRST_APP, segment.body[:_JFIF_BYTES] + bytes(2))
            )  # No thumbnail.
        elif not segment.is_metadata:
            parts.append(data[segment.start : segment.end])
    jfif = segments[0].body if segments[0].body.startswith(_JFIF) else b""
    if exif := essential_exif(exif, xmp, with_resolution=not any(jfif[_JFIF_UNIT:][:1])):
        parts.insert(bool(jfif), _segment(_FIRST_APP + 1, EXIF_PREFIX + exif))
    return b"".join([_START, *parts[:-1], parts[-1].removesuffix(b"\xff"), _END])


def with_segments(file: bytes, resolution: Resolution | None, chunks: list[Chunk]) -> bytes:
    """Add to a JPEG that begins with a JFIF segment, as Pillow's do."""
    jfif = _segments(file)[0]
    body = jfif.body
    if resolution:
        across, down, is_absolute = resolution.in_whole_numbers(2.54, 2**16 - 1)
        density = struct.pack(">BHH", INCH if is_absolute else ASPECT_ONLY, across, down)
        body = body[:_JFIF_UNIT] + density + body[_JFIF_BYTES:]
    markers = {name: marker for marker, name in _NAMES.items()}
    if any(name not in markers or len(content) > _MAX_BODY for name, content in chunks):
        raise damaged(".frac", "it holds a JPEG segment that is no metadata")
    added = (_segment(markers[name], content) for name, content in chunks)
    return b"".join([_START, _segment(_FIRST_APP, body), *added, file[jfif.end :]])


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def _segments(data: bytes) -> list[_Segment]:
    """Those of the first picture, up to its end marker or to one that is cut short."""
    segments, found = [], _MARKER.search(data, len(_START))
    while found and found[0] != _END:
        start = found.start()
        body_end = start + 2 + max(2, int.from_bytes(data[start + 2 : start + 4]))
        if body_end > len(data):
            break
        marker, found = found[0][1], _MARKER.search(data, body_end)
        end = found.start() if found else len(data)
        segments.append(_Segment(marker, data[start + 4 : body_end], start, end))
        check_parts(len(segments), "JPEG")
    return segments


def _decoded(data: bytes, request: ReadRequest) -> Picture:
    return read_image(JpegImagePlugin.jpeg_factory(io.BytesIO(data)), request, data)


def _check_last_scan(
    unended: bytes, segments: list[_Segment], picture: Picture, request: ReadRequest
) -> None:
    if request.frame:  # Further views follow the end marker, and only Pillow finds them.
        return
    scans = unended[: max(segment.end for segment in segments if segment.marker == _SCAN)]
    padded = (_decoded(scans + padding + _END, request).pixels for padding in _PADDINGS)
    if not all(np.array_equal(pixels, picture.pixels) for pixels in padded):
        raise damaged("JPEG", "some of its pixels are missing")


def _has_every_scan(segments: list[_Segment]) -> bool:
    """Whether each coefficient of each component is coded down to its last bit."""
    frame = next(segment for segment in segments if segment.marker in _FRAMES)
    missing = {(component, k) for component in frame.body[6::3] for k in range(_COEFFICIENTS)}
    for scan in (segment.body for segment in segments if segment.marker == _SCAN):
        first, last, bits = scan[-3:] if frame.marker in _PROGRESSIVE else (0, _COEFFICIENTS, 0)
        if not bits % 16:
            missing -= {(c, k) for c in scan[1:-3:2] for k in range(first, last + 1)}
    return not missing
