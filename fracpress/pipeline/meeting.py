"""Drives one method to one target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fracpress.coding import rate_control
from fracpress.coding.container import Section
from fracpress.coding.trial import MAX_STEP, MIN_STEP, Encoder, Trial
from fracpress.fields import sized
from fracpress.methods.causal.method import CAUSAL, encode_bounded
from fracpress.methods.causal.residual import encode_residual
from fracpress.methods.protocol import Method, View
from fracpress.options import EncodeOptions
from fracpress.pipeline.fidelity import EXACT, Fidelity, Gauge
from fracpress.pipeline.targets import Target, step_for_quality

# Integers come back exact from about this step down, in their own units.
_EXACT_INTEGER_STEP = 0.2
# Under a residual layer, a step of so many bounds leaves few samples to correct. Below a bound of
# TIGHT_BOUND levels that codes the same noise twice, and a coarse base does better.
_BASE_STEP_PER_BOUND = 2.3
TIGHT_BOUND, _COARSE_BASE_STEP = 2, 16.0

Sections = dict[Section, bytes]


class Outcome(NamedTuple):
    sections: Sections
    fidelity: Fidelity


@dataclass(frozen=True)
class Job:
    """`file_size` gives the length of the whole file that would hold some sections."""

    method: Method[Any]
    gauge: Gauge
    options: EncodeOptions
    file_size: Callable[[Sections], int]

    def meet(self, target: Target) -> Outcome:
        """Every target is met but a `max_bytes` below reach, which gives the smallest file."""
        match target.name:
            case "quality":
                return self._outcome(self._encoder().at(step_for_quality(target.value)))
            case "psnr":
                return self._within_rmse(self.gauge.rmse_for(target.value))
            case "rmse":
                return self._within_rmse(target.value)
            case "max_bytes":
                return self._within_size(int(target.value))
            case "max_error":
                return self._within_bound(target.value)

    def textbook(self) -> Outcome:
        source, runtime = self.gauge.source, self.gauge.runtime
        parameters = self.method.fit_textbook(source, self.options, runtime)
        reconstruction = self.method.synthesise(parameters, source.frame, View(), runtime)
        sections = {Section.TEXTBOOK: parameters.model_dump_json().encode()}
        return Outcome(sections, self.gauge.measure(reconstruction))

    def _within_rmse(self, rmse: float) -> Outcome:
        def error_in_levels(trial: Trial) -> float:
            return self.gauge.measure(trial.reconstruction).rmse / self._level_size

        if 0 < rmse / self._level_size < math.inf:
            goal = rate_control.error_goal(error_in_levels, rmse / self._level_size)
            outcome = self._outcome(self._search(goal))
            if outcome.fidelity.rmse <= rmse:
                return outcome
        # Past the method's own precision. No mean error exceeds the largest one.
        return self._within_bound(rmse)

    def _within_size(self, size: int) -> Outcome:
        def file_size(trial: Trial) -> int:
            return self.file_size({Section.SEGMENTS: sized(trial.segments)})

        return self._outcome(self._search(rate_control.size_goal(file_size, size)))

    def _within_bound(self, max_error: float) -> Outcome:
        source, runtime, effort = self.gauge.source, self.gauge.runtime, self.options.effort
        if self.method is CAUSAL:
            return self._outcome(encode_bounded(source, max_error, effort, runtime), max_error == 0)
        bound = max_error / self._level_size
        step = _BASE_STEP_PER_BOUND * bound if bound >= TIGHT_BOUND else _COARSE_BASE_STEP
        base = self._encoder().at(min(step, MAX_STEP))
        residual = encode_residual(source, base.reconstruction, max_error, effort, runtime)
        return Outcome(
            {Section.SEGMENTS: sized(base.segments), Section.RESIDUAL: sized(residual.segments)},
            self.gauge.measure(residual.reconstruction),
        )

    def _search(self, goal: rate_control.Goal) -> Trial:
        finest = MIN_STEP
        if self.gauge.source.frame.dtype.kind != "f":
            finest = max(finest, _EXACT_INTEGER_STEP / self._level_size)
        return rate_control.search(self._encoder(), goal, finest, self.gauge.runtime)

    def _encoder(self) -> Encoder:
        return self.method.prepare(self.gauge.source, self.options, self.gauge.runtime)

    def _outcome(self, trial: Trial, exact: bool = False) -> Outcome:
        sections = {Section.SEGMENTS: sized(trial.segments)}
        return Outcome(sections, EXACT if exact else self.gauge.measure(trial.reconstruction))

    @property
    def _level_size(self) -> float:
        return float(self.gauge.source.level_sizes.max())
