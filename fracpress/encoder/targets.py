"""What an encoding has to achieve, once the defaults are filled in."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fracpress.bitstream.byte_io import sized
from fracpress.bitstream.container import Section
from fracpress.encoder import rate_control
from fracpress.encoder.classifier import holds_data
from fracpress.encoder.distortion import EXACT, Distortion, DistortionMeter
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.methods.causal.residual import encode_residual
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import AUTO, CAUSAL, Method
from fracpress.methods.trial import MAX_STEP, MIN_STEP, StepEncoder, Trial
from fracpress.options import EncodeOptions

DEFAULT_QUALITY = 75

# Quality, and its step in levels. Between these, the step's logarithm is interpolated.
_STEPS = {1: 160, 10: 66, 30: 36, 50: 24, 75: 14, 90: 7.5, 100: 1.5}


class Target(NamedTuple):
    name: Literal["quality", "psnr", "rmse", "max_bytes", "max_error"]
    value: float


LOSSLESS = Target("max_error", 0)


def resolve_target(options: EncodeOptions, media: Media) -> Target:
    if options.lossless or options.rmse == 0:
        return LOSSLESS
    for name in ("quality", "psnr", "rmse", "max_bytes", "max_error"):
        if (value := getattr(options, name)) is not None:
            return Target(name, value)
    names_lossy_method = options.method not in (AUTO, "causal")
    if names_lossy_method or (media.origin is Origin.PICTURE and not holds_data(media)):
        return Target("quality", DEFAULT_QUALITY)
    return LOSSLESS


def step_for_quality(quality: float) -> float:
    return math.exp(np.interp(quality, list(_STEPS), np.log(list(_STEPS.values()))))


# Integers come back exact from about this step down, in their own units.
_EXACT_INTEGER_STEP = 0.2
# Under a residual layer, a step of so many bounds leaves few samples to correct. Below a bound of
# TIGHT_BOUND levels that codes the same noise twice, and a coarse base does better.
_BASE_STEP_PER_BOUND = 2.3
TIGHT_BOUND, _COARSE_BASE_STEP = 2, 16.0

Sections = dict[Section, bytes]


class Outcome(NamedTuple):
    sections: Sections
    fidelity: Distortion


@dataclass(frozen=True)
class Job:
    """`file_size` gives the length of the whole file that would hold some sections."""

    method: Method
    gauge: DistortionMeter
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
        parameters = self.method.encoder.fit_textbook(source, self.options, runtime)
        reconstruction = self.method.decoder.from_parameters(
            parameters, source.fmt, DecodeParams(), runtime
        )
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
        if self.gauge.source.fmt.dtype.kind != "f":
            finest = max(finest, _EXACT_INTEGER_STEP / self._level_size)
        return rate_control.search(self._encoder(), goal, finest, self.gauge.runtime)

    def _encoder(self) -> StepEncoder:
        return self.method.encoder.prepare(self.gauge.source, self.options, self.gauge.runtime)

    def _outcome(self, trial: Trial, exact: bool = False) -> Outcome:
        sections = {Section.SEGMENTS: sized(trial.segments)}
        return Outcome(sections, EXACT if exact else self.gauge.measure(trial.reconstruction))

    @property
    def _level_size(self) -> float:
        return float(self.gauge.source.unit_sizes.max())
