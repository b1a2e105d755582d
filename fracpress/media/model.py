"""An input once it is read: samples, and what is needed to give it back as it came."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.arrangement import Arrangement
from fracpress.samples import Kind, SampleFormat, Samples

_MAX_NAMED = 20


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
    RESOLUTION = 7
    PALETTE = 8
    TIFF_TAGS = 9
    CHUNKS = 10
    ANIMATION = 11
    DATA_FRAME = 12


class Table(NamedTuple):
    """What a table's text tells of its samples. `names` are those of its columns of numbers.

    A channel in scientific notation has a precision: its digits after the point. Those of a
    DataFrame have `dtypes` of their own.
    """

    names: list[str]
    precisions: list[int | None]
    setting_rows: NDArray[np.bool_]
    dtypes: tuple[np.dtype[Any], ...] = ()


@dataclass(frozen=True)
class Media:
    """`samples` is not empty, is C-contiguous, and has a dtype that `arrangement` supports.

    The fields after `attachments` are what a reader tells the encoder.
    """

    samples: NDArray[Any]
    kind: Kind
    origin: Origin = Origin.ARRAY
    attachments: Mapping[Attachment, bytes] = field(default_factory=dict)
    # Those that stay lossless, such as alpha or a time column.
    exact_channels: tuple[int, ...] = ()
    # Declared to mean "no reading", in the samples' dtype.
    fill_values: tuple[Any, ...] = ()
    # Whether a picture is not made for the eye.
    is_data: bool = False
    table: Table | None = None
    # The file that it was read from.
    upload: bytes | None = field(default=None, repr=False)
    # Sentences on what was repaired, and the names of what was left out.
    warnings: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    # Of a stack of pictures: how many leading axes count its frames.
    frame_axes: int = 0
    # Whether it may be decoded and encoded again, as a chunk of a stored array is.
    is_rewritten: bool = False
    chosen_arrangement: Arrangement | None = None

    @functools.cached_property
    def arrangement(self) -> Arrangement:
        if self.chosen_arrangement:
            return self.chosen_arrangement
        plain = Arrangement.plain(self.samples.shape, self.samples.dtype, self.kind)
        return replace(plain, rows=self.frame_axes + 1) if self.frame_axes else plain

    @property
    def fmt(self) -> SampleFormat:
        return self.arrangement.fmt

    @property
    def folded(self) -> Samples:
        return self.arrangement.fold(self.samples)

    @property
    def is_complex(self) -> bool:
        return self.samples.dtype.kind == "c"

    @property
    def has_straight_alpha(self) -> bool:
        is_plain = self.kind == "image" and Attachment.TIFF_CHANNELS not in self.attachments
        return is_plain and self.exact_channels == (self.fmt.channels - 1,)


def not_kept(names: Sequence[str], where: str = "") -> tuple[str, ...]:
    """The warning for what was dropped, if anything was."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MAX_NAMED:
        distinct[_MAX_NAMED:] = [f"{len(distinct) - _MAX_NAMED} more"]
    return (f"Not kept{where and f' in {where}'}: {'; '.join(distinct)}.",) if distinct else ()
