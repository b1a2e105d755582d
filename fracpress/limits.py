"""How much one input may ask for. Checked from headers, before memory is taken."""

from dataclasses import dataclass

from fracpress.errors import TooLargeError
from fracpress.frame import Frame

MAX_PIXEL_CHANNELS = 4


@dataclass(frozen=True)
class Limits:
    max_samples: int = 120_000_000
    max_unpacked_bytes: int = 256 * 2**20

    def check_count(self, count: int, what: str = "samples") -> None:
        if count > self.max_samples:
            raise TooLargeError(
                f"{count:,} {what} are more than the limit of {self.max_samples:,}. "
                "Split the input, or raise FRACPRESS_MAX_SAMPLES."
            )

    def check_frame(self, frame: Frame) -> None:
        """Pictures count by the pixel, and everything else by the sample."""
        if frame.is_signal or frame.channels > MAX_PIXEL_CHANNELS:
            self.check_count(frame.size)
        else:
            self.check_count(frame.height * frame.width, "pixels")
