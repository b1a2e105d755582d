"""An input once it is read: samples, and what is needed to give it back as it came."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from fracpress.samples import Kind, SampleFormat


class Origin(IntEnum):
    """What the samples came from. It decides the default target and the default output."""

    ARRAY = 0
    PICTURE = 1
    AUDIO = 2
    TABLE = 3


class Attachment(IntEnum):
    """The kinds of metadata. The value is the id in a file, below 64."""

    ICC_PROFILE = 0
    EXIF = 1
    XMP = 2
    PNG_COLOUR = 3
    AUDIO_FORMAT = 4
    TABLE_LAYOUT = 5
    TIFF_CHANNELS = 6


@dataclass(frozen=True)
class Media:
    """`samples` is not empty, is C-contiguous and has one of `samples.DTYPE_NAMES`.

    `exact_channels`, such as alpha or a time column, are those that an encoder keeps lossless.
    """

    samples: NDArray[Any]
    kind: Kind
    origin: Origin = Origin.ARRAY
    attachments: Mapping[Attachment, bytes] = field(default_factory=dict)
    exact_channels: tuple[int, ...] = ()

    @property
    def fmt(self) -> SampleFormat:
        return SampleFormat.of(self.samples.shape, self.samples.dtype, self.kind)
