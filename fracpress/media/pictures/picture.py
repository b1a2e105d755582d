"""What the reader of each picture format is asked for, and what it returns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.model import Attachment
from fracpress.samples import SampleFormat


class Picture(NamedTuple):
    """Pixels as they are stored: `orientation` is EXIF's number for how to turn them upright."""

    pixels: NDArray[Any]
    attachments: dict[Attachment, bytes]
    orientation: int = 1


class Request(NamedTuple):
    frame: int | None
    limits: Limits
    keeps_metadata: bool

    def frame_among(self, count: int) -> int:
        if self.frame is None and count > 1:
            raise InvalidDataError(
                f"The picture has {count} frames or pages. Pick one with frame=0 to {count - 1}."
            )
        if self.frame is not None and self.frame >= count:
            raise InvalidOptionError(
                f"Option 'frame' is {self.frame}, but frames count from 0 and the picture "
                f"has {count}."
            )
        return self.frame or 0

    def admit(self, height: int, width: int, channels: int, bits: int = 8) -> None:
        """Check the limits. Every reader calls this before it decodes."""
        dtype = np.min_scalar_type(2**bits - 1)
        self.limits.check_format(SampleFormat("image", height, width, channels, dtype))


def stretched(pixels: NDArray[Any], white: int) -> NDArray[Any]:
    """Scale samples that end at `white` to the whole of 8 or 16 bits, which keeps them apart."""
    dtype = np.min_scalar_type(white)
    full = np.iinfo(dtype).max
    if white == full:
        return pixels.astype(dtype, copy=False)
    levels = (np.arange(white + 1) * full + white // 2) // white
    return np.asarray(levels.astype(dtype)[pixels])
