"""What a codec provides to be listed in the registry.

A codec takes finite samples of any shape and dtype. Targets, NaN, alpha, metadata, previews and
the container are dealt with before it is called.
"""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidOptionError
from fracpress.methods.trial import StepEncoder
from fracpress.options import EncodeOptions
from fracpress.samples import SampleFormat, Samples, Source
from fracpress.schema import Schema

Parameters = TypeVar("Parameters", bound=Schema)


@dataclass(frozen=True)
class Subset:
    """What to decode of a progressive stream."""

    # Rows and columns within the picture; None for all.
    area: tuple[slice, slice] | None = None
    # They are shrunk by this power of two.
    shrink: int = 1
    # Whether segments are missing at the end, and the last one there may be cut short.
    is_cut: bool = False

    def pixels(self, fmt: SampleFormat) -> int:
        rows, columns = [span.stop - span.start for span in self.area or ()] or fmt.shape[:2]
        return rows * columns // self.shrink**2


@dataclass(frozen=True)
class DecodeParams:
    """How to decode: on a grid `zoom` times finer, or stopping after some `iterations`."""

    zoom: int = 1
    iterations: int | None = None
    subset: Subset = Subset()


class Decoder(Protocol[Parameters]):
    # A model with the field `method: Literal[name]`.
    parameters_type: type[Parameters]

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        """Rebuild the samples, to the same bits everywhere. `segments` are not to be trusted."""

    def max_shrink(self, segments: list[bytes], fmt: SampleFormat) -> int:
        """The most that a `Subset` may ask for; 0 if the stream takes no `Subset`."""
        return 0

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> Parameters:
        """The editable form of `segments`, of which `from_parameters` makes what `decode` does."""

    def from_parameters(
        self, parameters: Parameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        """Rebuild the samples, raising `InvalidDataError` for a bad parameter by name."""


class Encoder(Protocol[Parameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        """Do the work that does not depend on the step."""

    def make_explicit(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> list[bytes]:
        """Segments that decode to the same samples, in a form that `to_parameters` can show."""
        return segments

    def assess(self, parameters: Parameters, source: Source, runtime: Runtime) -> Parameters:
        """Add to what `to_parameters` gave the figures that only the original can tell."""
        return parameters

    def fit_textbook(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Parameters:
        """Run the published scheme, in real numbers and in the data's own units."""
        raise InvalidOptionError("This method has no textbook mode (quantize=false).")
