"""A TIFF's tags, by what they tell, and the TIFF_TAGS attachment of docs/format/attachments.md."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC, TIFF, TiffPage, TiffTag

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.media.arrays import as_sample
from fracpress.media.model import Attachment
from fracpress.media.pictures import resolution
from fracpress.samples import SampleFormat

DESCRIPTION, XMP, NO_DATA, INTERPRETATION = 270, 700, 42113, 262
EXIF_DIRECTORIES = (34665, 34853)
GEO_POSITION = (33550, 33922, 34264, 34735, 50844)

_ORIENTATION, _COLOUR_MAP, ICC_PROFILE = 274, 320, 34675
# How the samples are stored, and what becomes another attachment. A writer sets these itself.
_STRUCTURE = {
    *(254, 255, 256, 257, 258, 259, INTERPRETATION, 266, 273, _ORIENTATION, 277, 278, 279, 284),
    *(292, 293, 317, _COLOUR_MAP, 322, 323, 324, 325, 332, 338, 339, 347, *range(512, 522)),
    *(529, 530, 531, 532, 32997, 32998, ICC_PROFILE, 50674, *resolution.TIFF_TAGS),
}
# These point to other places in the file.
_POINTERS = {288, 289, 330, 400, 33628, 33629, 33630, 33631, 34412, 40965, 50740, *EXIF_DIRECTORIES}
# By type: the bytes of a value, and of each number in it.
_SIZES = {
    **dict.fromkeys((1, 2, 6, 7), (1, 1)),
    **dict.fromkeys((3, 8), (2, 2)),
    **dict.fromkeys((4, 9, 11), (4, 4)),
    **dict.fromkeys((5, 10), (8, 4)),
    12: (8, 8),
}
ASCII, _SHORT, _RATIONAL = 2, 3, 5


class Tag(NamedTuple):
    """`value` is as a little-endian file stores it."""

    code: int
    type: int
    value: bytes

    def for_tifffile(self) -> tuple[int, int, int, Any, bool]:
        """It takes fractions only as numbers."""
        size, number_size = _SIZES[self.type]
        value: Any = self.value
        if size != number_size:
            value = np.frombuffer(value, "<u4" if self.type == _RATIONAL else "<i4").tolist()
        return self.code, self.type, len(self.value) // size, value, True


WHITE_IS_ZERO = Tag(INTERPRETATION, _SHORT, struct.pack("<H", PHOTOMETRIC.MINISWHITE))


def tag_name(code: int) -> str:
    special = {NO_DATA: "the no-data value", INTERPRETATION: "that white is zero"}
    return special.get(code) or f"the TIFF tag {TIFF.TAGS.get(code, str(code))}"


def other_tags(page: TiffPage, data: bytes) -> tuple[list[Tag], list[int]]:
    """Return the tags that describe the picture, and the codes of those that cannot be moved."""
    tags, fixed, room = [], [], len(data)
    for tag in page.tags.values():
        if tag.code in _STRUCTURE or tag.code == XMP:
            continue
        room -= tag.valuebytecount  # Tags can all point to the same bytes.
        if tag.code in _POINTERS or tag.dtype not in _SIZES or room < 0:
            fixed.append(tag.code)
        elif tag.count:
            numbers = np.frombuffer(
                data[_span(tag)], f"{page.parent.byteorder}u{_SIZES[tag.dtype][1]}"
            )
            value = numbers.astype(numbers.dtype.newbyteorder("<")).tobytes()
            tags.append(Tag(tag.code, int(tag.dtype), value))
    return tags, fixed


def no_data_in(tags: Iterable[Tag], dtype: np.dtype[Any]) -> Iterator[Any]:
    """GDAL's value as a sample, if one has it. NaN needs no declaring."""
    for tag in tags:
        if tag.code == NO_DATA and tag.type == ASCII:
            text = tag.value.strip(b"\0 ").replace(b",", b".")
            with suppress(ValueError):
                value = int(text) if text.lstrip(b"-").isdigit() else float(text)
                if (sample := as_sample(value, dtype)) is not None:
                    yield sample


def pack_tags(tags: list[Tag], height: int, width: int) -> bytes:
    entries = [struct.pack("<HB", tag.code, tag.type) + tag.value for tag in tags]
    return varint(height) + varint(width) + sized(entries) if tags else b""


def tags_in(
    attachments: Mapping[Attachment, bytes], fmt: SampleFormat
) -> tuple[list[Tag], list[Tag]]:
    """Return the tags that are true of such samples, and those that held only at another size."""
    if Attachment.TIFF_TAGS not in attachments:
        return [], []
    reader = ByteReader(attachments[Attachment.TIFF_TAGS], "the list of TIFF tags")
    is_resized = (reader.varint(), reader.varint()) != fmt.shape[:2]
    valid: list[Tag] = []
    outdated: list[Tag] = []
    for entry in reader.all_sized():
        tag = Tag(int.from_bytes(entry[:2], "little"), int.from_bytes(entry[2:3]), entry[3:])
        is_whole = tag.type in _SIZES and tag.value and not len(tag.value) % _SIZES[tag.type][0]
        if tag != WHITE_IS_ZERO and (not is_whole or tag.code in {*_STRUCTURE, *_POINTERS, XMP}):
            raise reader.damaged("holds one that is no metadata")
        (outdated if is_resized and tag.code in (*GEO_POSITION, DESCRIPTION) else valid).append(tag)
    return valid, outdated


def page_without_metadata(page: TiffPage, data: bytes) -> bytes:
    """A file with only the page's samples and what gives them meaning, each where it was."""
    layout = page.parent.tiff
    tags = [tag for tag in page.tags.values() if tag.code in _STRUCTURE or tag.code == NO_DATA]
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    spans = [slice(0, 2 * layout.offsetsize), *(slice(at, at + size) for at, size in strips)]
    file = bytearray(len(data))
    for span in [*spans, *map(_span, tags)]:
        file[span] = data[span]
    entries = (data[tag.offset : tag.offset + layout.tagsize] for tag in tags)
    directory = b"".join([struct.pack(layout.tagnoformat, len(tags)), *entries])
    old_size = layout.tagnosize + len(page.tags) * layout.tagsize + layout.offsetsize
    file[page.offset : page.offset + old_size] = directory.ljust(old_size, b"\0")
    struct.pack_into(layout.offsetformat, file, layout.offsetsize, page.offset)
    return bytes(file)


def _span(tag: TiffTag) -> slice:
    return slice(tag.valueoffset, tag.valueoffset + tag.valuebytecount)
