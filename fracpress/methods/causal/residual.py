"""The layer that takes another method's reconstruction to within `max_error` of the source."""

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.grids import decode_grid, encode_grid
from fracpress.methods.causal.values.choice import Goal
from fracpress.methods.trial import Coded
from fracpress.options import Effort
from fracpress.samples import SampleFormat, Samples, Source


def encode_residual(
    source: Source, base: Samples, max_error: float, effort: Effort, runtime: Runtime
) -> Coded:
    return encode_grid(source, base, [Goal(max_error)] * source.fmt.channels, effort, runtime)


def decode_residual(
    segments: list[bytes], base: Samples, fmt: SampleFormat, runtime: Runtime
) -> Samples:
    return decode_grid(segments, base, fmt, runtime)
