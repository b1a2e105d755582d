"""The target of an encoding, and how one method is run until it holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import sized
from fracpress.bitstream.container import Section, Sections
from fracpress.encoder.classifier import is_for_the_eye
from fracpress.encoder.distortion import EXACT, Distortion, DistortionMeter
from fracpress.encoder.fixed_grid import fixed_spacing, nested_spacing, on_grid
from fracpress.encoder.rate_control import Constraint, search_step
from fracpress.encoder.ssimulacra2 import MIN_SIDE
from fracpress.errors import InvalidOptionError
from fracpress.media.model import Media, Origin
from fracpress.methods.causal.encoder import encode_bounded
from fracpress.methods.protocol import DecodeParams
from fracpress.methods.registry import AUTO, CAUSAL, LIFSW, ORIGINAL, Method
from fracpress.methods.trial import MAX_STEP, MIN_STEP, StepEncoder, Trial
from fracpress.options import EncodeOptions
from fracpress.samples import MAX_PIXEL_CHANNELS, Samples, Source

DEFAULT_QUALITY = 75
# Each part of a complex number may take this share of a bound: a little under the root of 1/2.
PART_OF_MODULUS = 0.7071
# Quality, and its step in 8-bit units. Between these, the step's logarithm is interpolated.
_QUALITY_STEPS = {1: 160, 10: 66, 30: 36, 50: 24, 75: 14, 90: 7.5, 100: 1.5}
# The same for perceptual quantisation, where it gives the SSIMULACRA2 of a JPEG of that quality.
# At 100 it goes past what JPEG's subsampled colour can reach.
_PERCEPTUAL_STEPS = {1: 200, 10: 105, 20: 50, 30: 33, 50: 21, 75: 12.5, 90: 6.5, 95: 4.3, 100: 1.5}
# A score, and the perceptual step that gives it on a typical photo.
_SCORE_STEPS = {0: 100, 50: 33, 70: 16, 80: 9.8, 90: 3.9, 95: 1.5, 100: 0.3}
# Covers the difference between this SSIMULACRA2 and other implementations.
_SCORE_MARGIN = 0.05
# Integers come back exact from about this step down, in their own units.
_EXACT_INTEGER_STEP = 0.2
# Under a residual layer, a step of so many error bounds leaves few samples to correct. Below a
# bound of TIGHT_BOUND 8-bit units that codes the same noise twice, and a coarse base does better.
_BASE_STEP_PER_BOUND, TIGHT_BOUND, _COARSE_BASE_STEP = 2.3, 2, 16.0


TargetName = Literal[
    "quality", "ssimulacra2", "psnr", "rmse", "max_bytes", "max_error", "relative_error"
]


class Target(NamedTuple):
    name: TargetName
    value: float

    @property
    def is_bound(self) -> bool:
        return self.name in ("max_error", "relative_error")


LOSSLESS = Target("max_error", 0)


def named_target(options: EncodeOptions) -> Target | None:
    if options.lossless or 0 in (options.rmse, options.relative_error):
        return LOSSLESS
    for name in get_args(TargetName):
        if (value := getattr(options, name)) is not None:
            return Target(name, value)
    return None


def resolve_target(options: EncodeOptions, media: Media) -> Target:
    if target := named_target(options):
        return target
    names_lossy_method = options.method not in (AUTO, CAUSAL.name, ORIGINAL.name)
    if names_lossy_method or is_for_the_eye(media):
        return Target("quality", DEFAULT_QUALITY)
    return LOSSLESS


def is_perceptual(options: EncodeOptions, media: Media, target: Target) -> bool:
    """Whether bits are to go where they are seen. It refuses options that need a picture."""
    fmt = media.fmt
    is_picture = not fmt.is_signal and fmt.channels <= MAX_PIXEL_CHANNELS
    if not (is_picture and fmt.dtype in (np.uint8, np.uint16)):
        if target.name == "ssimulacra2" or options.tune == "perceptual":
            name = "'ssimulacra2'" if target.name == "ssimulacra2" else "tune=perceptual"
            raise InvalidOptionError(
                f"Option {name} needs a grey or colour picture of 8 or 16 bits, and this is "
                f"{fmt.dtype} of shape {list(media.samples.shape)}. Use psnr or max_error."
            )
        return False
    is_stack = math.prod(media.arrangement.slices) > 1
    if target.name == "ssimulacra2" and (is_stack or min(fmt.height, fmt.width) < MIN_SIDE):
        raise InvalidOptionError(
            f"Option 'ssimulacra2' needs one picture of at least {MIN_SIDE} x {MIN_SIDE} pixels."
        )
    is_data = media.is_data or (is_stack and media.origin is Origin.ARRAY)
    by_default = target.name == "ssimulacra2" or (fmt.dtype == np.uint8 and not is_data)
    is_wanted = options.tune == "perceptual" if options.tune else by_default
    return is_wanted and target.name in ("quality", "ssimulacra2", "max_bytes")


def step_for_quality(quality: float) -> float:
    return _interpolated(_QUALITY_STEPS, quality)


def _interpolated(steps: dict[int, float], at: float) -> float:
    return math.exp(np.interp(at, [*steps], np.log([*steps.values()])))


class CodedBody(NamedTuple):
    """The sections that a method wrote, and the samples that they give."""

    sections: Sections
    reconstruction: Samples
    # That of the file, if it is known already.
    distortion: Distortion | None = None

    def measure(self, meter: DistortionMeter) -> Distortion:
        return self.distortion or meter.measure(self.reconstruction)


@dataclass(frozen=True)
class MethodEncoder:
    """One method on one source. `file_size` is the length of a whole file with some sections."""

    method: Method
    source: Source
    meter: DistortionMeter
    options: EncodeOptions
    runtime: Runtime
    file_size: Callable[[Sections], int]

    def encode_to_target(self, target: Target) -> CodedBody:
        """Every target is met but a `max_bytes` below reach, which gives the smallest file.

        A `relative_error` must have been turned into a `max_error`.
        """
        match target.name:
            case "quality":
                is_weighted = self.source.is_perceptual and self.method is LIFSW
                steps = _PERCEPTUAL_STEPS if is_weighted else _QUALITY_STEPS
                step = _interpolated(steps, target.value) * self.source.bulk_share
                return self._body(self._prepare().at(max(step, MIN_STEP)))
            case "ssimulacra2":
                return self._with_score(target.value)
            case "psnr":
                return self._within_rmse(self.meter.rmse_for(target.value))
            case "rmse":
                return self._within_rmse(target.value)
            case "max_bytes":
                return self._body(
                    self._search(Constraint.on_size(self._trial_size, int(target.value)))
                )
            case _:
                return self._within_bound(target.value)

    def encode_on_grid(self, target: Target) -> CodedBody:
        """Round the samples and code them exactly, so that coding them again adds no error."""
        source, bounds = self.source, list(self.meter.max_bounds)
        if target.name in ("max_error", "rmse"):
            bound = target.value * (PART_OF_MODULUS if self.meter.is_complex else 1)
            spacings = [fixed_spacing(bound, source.fmt.dtype)] * len(bounds)
        else:
            if target.name == "quality":
                step = step_for_quality(target.value) * source.bulk_share
                bounds = [step * size for size in source.unit_sizes.tolist()]
            spacings = [nested_spacing(bound) for bound in bounds]
        body = replace(self, source=on_grid(source, spacings, bounds))._within_bound(0)
        return body._replace(distortion=None)  # It is exact only on the grid.

    def encode_textbook(self) -> CodedBody:
        method, source, runtime = self.method, self.source, self.runtime
        parameters = method.encoder.fit_textbook(source, self.options, runtime)
        decoded = method.decoder.from_parameters(parameters, source.fmt, DecodeParams(), runtime)
        sections = {Section.TEXTBOOK: parameters.model_dump_json().encode()}
        return CodedBody(sections, decoded)

    def _with_score(self, score: float) -> CodedBody:
        scores: dict[int, float] = {}

        def measure(trial: Trial) -> float:
            """Remembered by the trial's bytes, so that the one that is chosen is scored once."""
            if (key := hash(tuple(trial.segments))) not in scores:
                scores[key] = self.meter.score(trial.reconstruction)
            return scores[key]

        if (least := score + _SCORE_MARGIN) < 100:
            trial = self._search(
                Constraint.on_score(measure, least, _interpolated(_SCORE_STEPS, score))
            )
            if (reached := measure(trial)) >= least:
                if (distortion := self.meter.measure(trial.reconstruction)) != EXACT:
                    distortion = distortion._replace(ssimulacra2=reached)
                return self._body(trial, distortion)
        return self._within_bound(0)

    def _within_rmse(self, rmse: float) -> CodedBody:
        if 0 < (limit := rmse / self.source.max_unit_size) < math.inf:
            trial = self._search(Constraint.on_error(self._trial_error, limit))
            if (distortion := self.meter.measure(trial.reconstruction)).rmse <= rmse:
                return self._body(trial, distortion)
        # Past the method's own precision. No mean error exceeds the largest one.
        return self._within_bound(rmse)

    def _within_bound(self, max_error: float) -> CodedBody:
        source, runtime, effort = self.source, self.runtime, self.options.effort
        bounds = [min(max_error, most) for most in self.meter.max_bounds or [max_error]]
        if self.method is CAUSAL:
            coded = encode_bounded(source, bounds, effort, runtime)
            return self._body(coded, None if any(bounds) else EXACT)
        bound = min(bounds) / source.max_unit_size
        step = _BASE_STEP_PER_BOUND * bound if bound >= TIGHT_BOUND else _COARSE_BASE_STEP
        base = self._prepare().at(min(step, MAX_STEP))
        decoded = runtime.backend.fetch(base.reconstruction)
        residual = encode_bounded(source, bounds, effort, runtime, decoded)
        return CodedBody(
            {Section.SEGMENTS: sized(base.segments), Section.RESIDUAL: sized(residual.segments)},
            residual.reconstruction,
        )

    def _search(self, constraint: Constraint) -> Trial:
        min_step = MIN_STEP
        if self.source.fmt.dtype.kind != "f":
            min_step = max(min_step, _EXACT_INTEGER_STEP / self.source.max_unit_size)
        return search_step(self._prepare(), constraint, min_step, self.runtime)

    def _prepare(self) -> StepEncoder:
        return self.method.encoder.prepare(self.source, self.options, self.runtime)

    def _trial_size(self, trial: Trial) -> int:
        return self.file_size({Section.SEGMENTS: sized(trial.segments)})

    def _trial_error(self, trial: Trial) -> float:
        return self.meter.measure(trial.reconstruction).rmse / self.source.max_unit_size

    def _body(self, trial: Trial, distortion: Distortion | None = None) -> CodedBody:
        sections = {Section.SEGMENTS: sized(trial.segments)}
        return CodedBody(sections, trial.reconstruction, distortion)
