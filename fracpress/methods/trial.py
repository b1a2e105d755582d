"""What rate control asks of an encoder."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from fracpress.samples import Samples

# The steps that every encoder takes, in 8-bit units.
MIN_STEP = 2.0**-10
MAX_STEP = 2.0**12


class Trial(Protocol):
    """An encoding at one step. A search reads one of the two, so either may be made on demand."""

    @property
    def segments(self) -> list[bytes]: ...

    @property
    def reconstruction(self) -> Samples:
        """Exactly what decoding `segments` gives.

        A picture may still be on the device: a `DistortionMeter` takes it, or `Backend.fetch`.
        """


@dataclass(frozen=True)
class Coded:
    """A `Trial` that has both at hand."""

    segments: list[bytes]
    reconstruction: Samples


class Estimate(NamedTuple):
    """A model's prediction, the error in 8-bit units. Only its trend over steps need be right."""

    size: float
    rmse: float


class StepEncoder(Protocol):
    """One source, analysed once and ready to be encoded at any step."""

    def at(self, step: float) -> Trial:
        """Encode about as faithfully as a uniform quantiser of this spacing would.

        Size and error must follow the step in small increments, for targets to be met closely.
        """

    def estimate(self, step: float) -> Estimate | None:
        """Predict `at(step)` for a small part of its cost, if this encoder can."""
        return None
