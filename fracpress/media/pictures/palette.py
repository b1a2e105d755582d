"""A mask's indices, which mean more than its colours.

The samples are the colours. The PALETTE attachment of docs/format/attachments.md leads back from
those to the indices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.media.model import Attachment, Media
from fracpress.samples import SampleFormat

_ENTRIES = 256
# A mask has so few classes, or this share of pixels that are like the one before.
_FEW_CLASSES, _MIN_FLAT_SHARE = 32, 0.75


class Indexed(NamedTuple):
    """`colours` has a row for each index, and both are uint8."""

    indices: NDArray[np.uint8]
    colours: NDArray[np.uint8]

    @property
    def is_mask(self) -> bool:
        """A dithered photo is not."""
        indices = self.indices
        if len(_used(indices)) <= _FEW_CLASSES:
            return True
        return bool(np.mean(indices.ravel()[1:] == indices.ravel()[:-1]) >= _MIN_FLAT_SHARE)

    def pack(self) -> bytes:
        """The indices are stored only if two that are in use have the same colour."""
        used = _used(self.indices)
        are_distinct = len(np.unique(_keys(self.colours[used]))) == len(used)
        parts = self.colours.tobytes(), used.tobytes()
        return sized(parts) + (b"" if are_distinct else self.indices.tobytes())

    def as_image(self) -> Image.Image:
        image = Image.fromarray(self.indices)
        image.putpalette(self.colours[:, :3].tobytes())
        if self.colours.shape[1] > 3:
            image.info["transparency"] = self.colours[:, 3].tobytes()
        return image


def indexed_from(
    indices: NDArray[Any], colours: NDArray[Any], pixels: NDArray[Any]
) -> Indexed | None:
    """`colours` are a file's palette, in RGB. Any alpha is taken from the decoded `pixels`."""
    if pixels.dtype != np.uint8 or pixels.shape[2:] not in ((3,), (4,)) or len(colours) > _ENTRIES:
        return None
    table = np.zeros((max(len(colours), int(indices.max()) + 1), pixels.shape[2]), np.uint8)
    table[:, 3:], table[: len(colours), :3] = 255, colours
    table[indices] = pixels
    return Indexed(indices.astype(np.uint8), table) if (table[indices] == pixels).all() else None


def colours_in(attachment: bytes, fmt: SampleFormat) -> NDArray[np.uint8]:
    reader = ByteReader(attachment, "the palette")
    entries, remainder = divmod(len(table := reader.sized()), fmt.channels)
    if fmt.dtype != np.uint8 or fmt.channels not in (3, 4) or remainder or entries > _ENTRIES:
        raise reader.damaged("does not fit the samples")
    return np.frombuffer(table, np.uint8).reshape(entries, fmt.channels)


def indexed_in(media: Media) -> Indexed | None:
    """None if there is no palette, or the samples have left it, as a preview's may."""
    fmt, pixels = media.fmt, media.samples
    if (attachment := media.attachments.get(Attachment.PALETTE)) is None:
        return None
    colours, reader = colours_in(attachment, fmt), ByteReader(attachment, "the palette")
    _, used, stored = (
        np.frombuffer(part, np.uint8) for part in (reader.sized(), reader.sized(), reader.rest())
    )
    if not len(used) or max(used.max(), stored.max(initial=0)) >= len(colours):
        raise reader.damaged("lacks a colour that is in use")
    if len(stored) == fmt.height * fmt.width:
        indices = stored.reshape(pixels.shape[:-1])
    else:
        used = used[np.argsort(_keys(colours[used]), kind="stable")]
        indices = used[np.searchsorted(_keys(colours[used]), _keys(pixels)).clip(max=len(used) - 1)]
    return Indexed(indices, colours) if (colours[indices] == pixels).all() else None


def _used(indices: NDArray[np.uint8]) -> NDArray[np.uint8]:
    is_used = np.zeros(_ENTRIES, np.bool_)
    is_used[indices] = True
    return np.flatnonzero(is_used).astype(np.uint8)


def _keys(colours: NDArray[Any]) -> NDArray[np.uint32]:
    padded = np.zeros((*colours.shape[:-1], 4), np.uint8)
    padded[..., : colours.shape[-1]] = colours
    return padded.view(np.uint32)[..., 0]
