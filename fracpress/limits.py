"""How much one input may ask for. Checked from headers, before memory is taken."""

import functools
import os
from dataclasses import dataclass, fields
from typing import Self

from pydantic import ByteSize, NonNegativeInt, TypeAdapter, ValidationError

from fracpress.errors import InvalidOptionError, TooLargeError
from fracpress.samples import MAX_PIXEL_CHANNELS, SampleFormat


@dataclass(frozen=True)
class Limits:
    max_samples: int = 120_000_000
    max_unpacked_bytes: int = 256 * 2**20

    @classmethod
    def from_environment(cls) -> Self:
        """Read FRACPRESS_MAX_SAMPLES and FRACPRESS_MAX_UNPACKED_BYTES, where they are set."""
        limits = {}
        for limit in fields(cls):
            variable = f"FRACPRESS_{limit.name.upper()}"
            if text := os.environ.get(variable):
                limits[limit.name] = _number(variable, text)
        return cls(**limits)

    def checkpoint(self) -> None:
        """Readers and writers call this as they go. The service's raises on cancellation."""

    def holding(self, share: float) -> Self:
        """The same limits, for a step that holds only this share of the samples in memory."""
        return self

    def check_count(self, count: int, what: str = "samples") -> None:
        if count > self.max_samples:
            raise TooLargeError(
                f"{count:,} {what} are more than the limit of {self.max_samples:,}. "
                "Split the input, or raise FRACPRESS_MAX_SAMPLES."
            )

    def check_format(self, fmt: SampleFormat) -> None:
        """Pictures count by the pixel, in all their frames, and everything else by the sample."""
        if fmt.is_signal or fmt.channels > MAX_PIXEL_CHANNELS:
            self.check_count(fmt.size)
        else:
            self.check_count(fmt.height * fmt.width, "pixels")


@functools.lru_cache(maxsize=8)
def _number(variable: str, text: str) -> int:
    """As the service reads its settings, since its jobs come here too."""
    is_size = variable.endswith("_BYTES")
    try:
        return int(TypeAdapter(ByteSize if is_size else NonNegativeInt).validate_python(text))
    except ValidationError:
        wanted = "a size, such as 512MiB" if is_size else "a whole number"
        raise InvalidOptionError(f"{variable} must be {wanted}, not {text!r}.") from None
