"""The `causal` encoder."""

import sys
from dataclasses import dataclass

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal import grids
from fracpress.methods.causal.grids import CausalParameters
from fracpress.methods.causal.values.choice import Goal
from fracpress.methods.protocol import Encoder
from fracpress.methods.trial import Coded, StepEncoder, Trial
from fracpress.options import Effort, EncodeOptions
from fracpress.samples import Source


def encode_bounded(source: Source, max_error: float, effort: Effort, runtime: Runtime) -> Coded:
    """No sample is off by more than `max_error`; 0 keeps every bit."""
    goals = [Goal(max_error)] * source.fmt.channels
    return grids.encode_grid(source, None, goals, effort, runtime)


@dataclass(frozen=True)
class _CausalStepEncoder(StepEncoder):
    source: Source
    effort: Effort
    runtime: Runtime

    def at(self, step: float) -> Trial:
        errors = (step / 2 * size for size in self.source.unit_sizes.tolist())
        goals = [Goal(min(error, sys.float_info.max), strict=False) for error in errors]
        return grids.encode_grid(self.source, None, goals, self.effort, self.runtime)


class CausalEncoder(Encoder[CausalParameters]):
    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> StepEncoder:
        return _CausalStepEncoder(source, options.effort, runtime)


CAUSAL = CausalEncoder()
