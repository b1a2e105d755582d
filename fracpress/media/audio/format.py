"""How a recording's samples were stored: the attachment that lets them be written back."""

from typing import Any, NamedTuple, Self

import numpy as np

from fracpress.bitstream.byte_io import ByteReader, varint

_MAX_FIELD = 2**32 - 1


class AudioFormat(NamedTuple):
    """A sample takes `width` bytes, of which the file declares `bits` to be in use.

    Samples are held without the `padding` bits below them, which were all zero.
    `speakers` is the channel mask of an extensible WAV, and None for a plain one.
    """

    rate: int
    width: int
    bits: int
    padding: int = 0
    speakers: int | None = None

    @property
    def integer_dtype(self) -> np.dtype[Any]:
        """WAV's 8-bit samples are unsigned, and all wider ones signed."""
        return np.dtype("u1" if self.width == 1 else f"i{1 << (self.width - 1).bit_length()}")

    def pack(self) -> bytes:
        return b"".join(varint(field) for field in self if field is not None)

    @classmethod
    def unpack(cls, attachment: bytes) -> Self:
        reader = ByteReader(attachment, "the audio format")
        rate, width, bits, padding = (reader.varint() for _ in range(4))
        speakers = reader.varint() if reader.remaining else None
        reader.finish()
        in_range = 0 < rate <= _MAX_FIELD and (speakers or 0) <= _MAX_FIELD
        if not (in_range and bits > 0 and bits + padding <= 8 * width <= 64):
            raise reader.damaged("is not valid")
        return cls(rate, width, bits, padding, speakers)
