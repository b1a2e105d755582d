"""The size of a pixel, and the RESOLUTION attachment of docs/format/attachments.md."""

import struct
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader
from fracpress.media.model import Attachment

# The units, numbered as in JFIF. TIFF's are higher by one. ImageJ names its own, and gives none.
ASPECT_ONLY, INCH, CENTIMETRE = 0, 1, 2
TIFF_TAGS = X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296

_CENTIMETRES = {INCH: 2.54, CENTIMETRE: 1}
_MAX_DENSITY = 2**32 - 1
# What cameras write in EXIF for want of a size.
_EXIF_DEFAULT = (72, 72, INCH)


class Resolution(NamedTuple):
    """Pixels to the unit."""

    across: float
    down: float
    unit: int

    @classmethod
    def of(cls, across: Any, down: Any, unit: Any) -> Self | None:
        """None if the values are no resolution, or the 1:1 that stands for none."""
        with suppress(TypeError, ValueError, ZeroDivisionError):
            across, down = (
                v[0] / v[1] if isinstance(v, tuple) else float(v) for v in (across, down)
            )
            in_range = all(1 / _MAX_DENSITY <= v <= _MAX_DENSITY for v in (across, down))
            if in_range and (
                unit in _CENTIMETRES or (unit == ASPECT_ONLY and (across, down) != (1, 1))
            ):
                return cls(across, down, int(unit))
        return None

    @classmethod
    def in_tags(cls, tags: Mapping[int, Any]) -> Self | None:
        unit = tags.get(RESOLUTION_UNIT, INCH + 1)
        across, down = tags.get(X_RESOLUTION), tags.get(Y_RESOLUTION)
        return cls.of(across, down, unit - 1 if isinstance(unit, int) else None)

    @classmethod
    def in_exif(cls, tags: Mapping[int, Any]) -> Self | None:
        found = cls.in_tags(tags)
        return None if found == _EXIF_DEFAULT else found

    @classmethod
    def in_attachments(cls, attachments: Mapping[Attachment, bytes], scale: float) -> Self | None:
        """A picture that is decoded at another `scale` keeps its size."""
        if Attachment.RESOLUTION not in attachments:
            return None
        reader = ByteReader(attachments[Attachment.RESOLUTION], "the resolution")
        across, down, unit = reader.unpack("ddB")
        reader.finish()
        return cls.of(across * scale, down * scale, unit)

    @property
    def dpi(self) -> tuple[float, float] | None:
        if self.unit == ASPECT_ONLY:
            return None
        inches = _CENTIMETRES[self.unit] / _CENTIMETRES[INCH]
        return self.across / inches, self.down / inches

    def pack(self) -> bytes:
        return struct.pack("<ddB", *self)

    def transposed(self) -> Self:
        return self._replace(across=self.down, down=self.across)

    def in_whole_numbers(self, centimetres: float, largest: int) -> tuple[int, int, bool]:
        """Pixels to so many `centimetres`, and True; or if those do not fit, only their ratio."""
        if self.unit != ASPECT_ONLY:
            across, down = (round(v * centimetres / _CENTIMETRES[self.unit]) for v in self[:2])
            if 1 <= min(across, down) <= max(across, down) <= largest:
                return across, down, True
        ratio = Fraction(min(self[:2]) / max(self[:2])).limit_denominator(min(largest, 2**16 - 1))
        low, high = max(ratio.numerator, 1), ratio.denominator
        return (low, high, False) if self.across < self.down else (high, low, False)
