"""What a codec provides to be listed in `table.METHODS`."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from fracpress.coding.trial import Encoder
from fracpress.errors import InvalidOptionError
from fracpress.frame import Frame, Grid
from fracpress.options import EncodeOptions
from fracpress.source import Source
from fracpress.terms import Terms
from gpu.runtime import Runtime

Parameters = TypeVar("Parameters", bound=Terms)


@dataclass(frozen=True)
class View:
    """How to decode: on a grid `zoom` times finer, or stopping after some `iterations`."""

    zoom: int = 1
    iterations: int | None = None


class Method(Protocol[Parameters]):
    """A codec for finite grids of any shape and dtype.

    The pipeline does the rest: targets, NaN, alpha, metadata, previews and the container.
    """

    id: int
    name: str
    summary: str
    # A model with the field `method: Literal[name]`.
    parameters_type: type[Parameters]
    # The options that it takes beyond the common ones; None if it has no textbook mode.
    options: tuple[str, ...] = ()
    textbook_options: tuple[str, ...] | None = None
    zooms: bool = False
    iterates: bool = False

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        """Do the work that does not depend on the step."""

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        """Rebuild the grid, to the same bits everywhere. `segments` are not to be trusted."""

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> Parameters:
        """Spell out `segments`, so that `synthesise` gives exactly what `decode` does."""

    def synthesise(
        self, parameters: Parameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        """Rebuild the grid from parameters, raising `InvalidDataError` for a bad one by name."""

    def assess(self, parameters: Parameters, source: Source, runtime: Runtime) -> Parameters:
        """Add to what `describe` gave the figures that only the original can tell."""
        return parameters

    def fit_textbook(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Parameters:
        """Run the published scheme, in real numbers and in the data's own units."""
        raise InvalidOptionError(f"Method {self.name!r} has no textbook mode (quantize=false).")
