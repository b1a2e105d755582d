"""`causal` behind the method protocol."""

import sys
from dataclasses import dataclass

from fracpress.coding.trial import Coded, Encoder, Trial
from fracpress.frame import Frame, Grid
from fracpress.methods.causal import grids
from fracpress.methods.causal.grids import CausalParameters
from fracpress.methods.causal.values.choice import Goal
from fracpress.methods.protocol import Method, View
from fracpress.options import Effort, EncodeOptions
from fracpress.source import Source
from gpu.runtime import Runtime


def encode_bounded(source: Source, max_error: float, effort: Effort, runtime: Runtime) -> Coded:
    """No sample is off by more than `max_error`; 0 keeps every bit."""
    goals = [Goal(max_error)] * source.frame.channels
    return grids.encode_grid(source, None, goals, effort, runtime)


@dataclass(frozen=True)
class _CausalEncoder(Encoder):
    source: Source
    effort: Effort
    runtime: Runtime

    def at(self, step: float) -> Trial:
        errors = (step / 2 * size for size in self.source.level_sizes.tolist())
        goals = [Goal(min(error, sys.float_info.max), strict=False) for error in errors]
        return grids.encode_grid(self.source, None, goals, self.effort, self.runtime)


class Causal(Method[CausalParameters]):
    id = 5
    name = "causal"
    summary = "Prediction from the decoded past: lossless, or with a bound on every error."
    parameters_type = CausalParameters

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        return _CausalEncoder(source, options.effort, runtime)

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        return grids.decode_grid(segments, None, frame, runtime)

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> CausalParameters:
        return grids.describe_grid(segments, frame, runtime)

    def synthesise(
        self, parameters: CausalParameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        return grids.replay_grid(parameters, frame, runtime)


CAUSAL = Causal()
