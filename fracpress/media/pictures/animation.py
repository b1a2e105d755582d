"""An animation's timing, which is the ANIMATION attachment of docs/format/attachments.md."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.media.model import Attachment

MILLISECOND, SECOND = 1000, 1_000_000
USUAL_DURATION = 100 * MILLISECOND


class Timing(NamedTuple):
    """Durations are in microseconds. `loops` is 0 for ever, and None if the file has no count."""

    durations: list[int]
    loops: int | None

    def pack(self) -> bytes:
        return b"".join(map(varint, [0 if self.loops is None else self.loops + 1, *self.durations]))

    @classmethod
    def of(cls, attachments: Mapping[Attachment, bytes], frames: int) -> Self:
        """A stack that has none is shown at ten frames a second, for ever."""
        if Attachment.ANIMATION not in attachments:
            return cls([USUAL_DURATION] * frames, 0)
        reader = ByteReader(attachments[Attachment.ANIMATION], "the animation's timing")
        loops, durations = reader.varint(), [reader.varint() for _ in range(frames)]
        reader.finish()
        return cls(durations, loops - 1 if loops else None)

    def rounded(self, unit: int, most_units: int, most_loops: int) -> Self:
        """As a format holds it that counts time in this `unit`."""
        durations = [min(round(each / unit), most_units) * unit for each in self.durations]
        return self._replace(durations=durations, loops=self.loops and min(self.loops, most_loops))
