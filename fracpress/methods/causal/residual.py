"""The layer that takes another method's reconstruction to within `max_error` of the source."""

from fracpress.coding.trial import Coded
from fracpress.frame import Frame, Grid
from fracpress.methods.causal.grids import decode_grid, encode_grid
from fracpress.methods.causal.values.choice import Goal
from fracpress.options import Effort
from fracpress.source import Source
from gpu.runtime import Runtime


def encode_residual(
    source: Source, base: Grid, max_error: float, effort: Effort, runtime: Runtime
) -> Coded:
    return encode_grid(source, base, [Goal(max_error)] * source.frame.channels, effort, runtime)


def decode_residual(segments: list[bytes], base: Grid, frame: Frame, runtime: Runtime) -> Grid:
    return decode_grid(segments, base, frame, runtime)
