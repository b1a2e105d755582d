"""`causal` behind the method protocol."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fracpress.coding.trial import Coded, Encoder, Trial
from fracpress.errors import InvalidDataError
from fracpress.frame import Frame, Grid, round_to_dtype
from fracpress.methods.causal.residual import decode_residual, encode_residual
from fracpress.methods.protocol import Method, View
from fracpress.options import Effort, EncodeOptions
from fracpress.source import Source
from fracpress.terms import Terms
from gpu.runtime import Runtime


class CausalParameters(Terms):
    method: Literal["causal"] = "causal"
    segments: list[str]


def encode_bounded(source: Source, max_error: float, effort: Effort, runtime: Runtime) -> Coded:
    """No sample is off by more than `max_error`; 0 keeps every bit."""
    grid = source.grid
    if max_error:
        with np.errstate(all="ignore"):
            rounded = np.nan_to_num(np.rint(grid / np.float64(max_error)) * max_error)
        near = round_to_dtype(rounded, grid.dtype)
        grid = encode_residual(source, near, max_error, effort, runtime).reconstruction
    rounded_source = Source.of(grid, source.frame.kind)
    return encode_residual(rounded_source, np.zeros_like(grid), 0, effort, runtime)


@dataclass(frozen=True)
class _CausalEncoder(Encoder):
    source: Source
    effort: Effort
    runtime: Runtime

    def at(self, step: float) -> Trial:
        max_error = step * float(self.source.level_sizes.min())
        return encode_bounded(self.source, min(max_error, 1e308), self.effort, self.runtime)


class Causal(Method[CausalParameters]):
    id = 5
    name = "causal"
    summary = "Prediction from the decoded past: lossless, or with a bound on every error."
    parameters_type = CausalParameters

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        return _CausalEncoder(source, options.effort, runtime)

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        return decode_residual(segments, np.zeros(frame.shape, frame.dtype), frame, runtime)

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> CausalParameters:
        return CausalParameters(segments=[segment.hex() for segment in segments])

    def synthesise(
        self, parameters: CausalParameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        try:
            segments = [bytes.fromhex(segment) for segment in parameters.segments]
        except ValueError:
            raise InvalidDataError("'segments' must be hexadecimal.") from None
        return self.decode(segments, frame, view, runtime)


CAUSAL = Causal()
