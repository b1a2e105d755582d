"""Rate control: finds the quantiser step that meets a target, in as few trial encodes as it can.

It is the secant method on log step against log size or error, safeguarded by bisection. Where the
encoder has a rate-distortion model, that supplies the first two steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fracpress.backend.runtime import Runtime
from fracpress.methods.trial import MAX_STEP, Estimate, StepEncoder, Trial

MAX_TRIALS = 16
# A result is close enough from these fractions of the limit up: 0.12 dB, and 2.8% of the bytes.
ERROR_WINDOW, SIZE_WINDOW = 10 ** (-0.12 / 20), 0.972
# In points of SSIMULACRA2.
SCORE_WINDOW = 1.35

_FIRST_STEP = 12.0
# These are differences of logarithms.
_MIN_BRACKET, _MAX_JUMP, _MODEL_TOLERANCE = 1e-3, math.log(16), 0.005
# On a plateau the slope is taken as the typical one over this.
_PLATEAU_DIVISOR = 100
# A secant step that comes within one such part of the bracket's end gives way to bisection.
_BRACKET_PARTS = 50


@dataclass(frozen=True)
class Constraint:
    """`measure(trial)` must not exceed `limit`, and is close enough from `window * limit` up."""

    measure: Callable[[Trial], float]
    predict: Callable[[Estimate], float] | None
    limit: float
    window: float
    # The typical slope of log measure against log step.
    slope: float
    first_step: float = _FIRST_STEP

    @classmethod
    def on_error(cls, measure: Callable[[Trial], float], rmse: float) -> "Constraint":
        return cls(measure, lambda estimate: estimate.rmse, rmse, ERROR_WINDOW, slope=0.7)

    @classmethod
    def on_size(cls, measure: Callable[[Trial], float], size: int) -> "Constraint":
        return cls(measure, lambda estimate: estimate.size, size, SIZE_WINDOW, slope=-1.0)

    @classmethod
    def on_score(
        cls, score: Callable[[Trial], float], least: float, first_step: float
    ) -> "Constraint":
        """The measure is what SSIMULACRA2 lacks of 100, which no model predicts."""
        limit = 100 - least
        window = max(1 - SCORE_WINDOW / limit, 1 / 2)
        return cls(lambda trial: 100 - score(trial), None, limit, window, 0.75, first_step)


class _Point(NamedTuple):
    """The logarithms of a step and of the size or error that it gave."""

    step: float
    value: float


def search_step(
    encoder: StepEncoder, constraint: Constraint, min_step: float, runtime: Runtime
) -> Trial:
    """Return the trial that comes nearest to the limit: from below, unless none keeps to it.

    Only the latest trial is held, since one can be as large as the input.
    """
    solver = _Solver(encoder, constraint, min_step)
    points: list[_Point] = []
    step: float | None = solver.solve_model(None)
    while step is not None:
        runtime.checkpoint()
        trial = encoder.at(math.exp(step))
        value = constraint.measure(trial)
        if constraint.window * constraint.limit <= value <= constraint.limit:
            return trial
        points.append(_Point(step, _log(value)))
        if (step := solver.next_step(points)) is not None:
            del trial

    # Of equal errors, the coarser step makes the smaller file.
    feasible = [(point.value, point.step) for point in points if point.value < solver.setpoint]
    best = max(feasible)[1] if feasible else min(points, key=lambda point: point.value).step
    return trial if best == points[-1].step else encoder.at(math.exp(best))


class _Solver:
    """Proposes log steps. It steers for `setpoint`, a third of the window below the limit."""

    def __init__(self, encoder: StepEncoder, constraint: Constraint, min_step: float) -> None:
        self.encoder, self.constraint = encoder, constraint
        self.bounds = math.log(min_step), math.log(max(min_step, MAX_STEP))
        self.setpoint = math.log(constraint.limit) + math.log(constraint.window) / 3

    def next_step(self, points: list[_Point]) -> float | None:
        if len(points) == 1 and (step := self.solve_model(points[0])) != points[0].step:
            return step
        return self._secant_step(points, _MIN_BRACKET) if len(points) < MAX_TRIALS else None

    def solve_model(self, known: _Point | None) -> float:
        """Solve the encoder's own model, shifted to pass through a `known` trial."""
        step = known.step if known else _clamp(math.log(self.constraint.first_step), *self.bounds)
        if not (predict := self.constraint.predict):
            return step
        points: list[_Point] = []
        shift = 0.0
        while len(points) < MAX_TRIALS and (estimate := self.encoder.estimate(math.exp(step))):
            value = _log(predict(estimate))
            if known and not points:
                shift = known.value - value
            points.append(_Point(step, value + shift))
            if (following := self._secant_step(points, _MODEL_TOLERANCE / 4)) is None:
                break
            step = following
            if abs(value + shift - self.setpoint) < _MODEL_TOLERANCE:
                break
        return step

    def _secant_step(self, points: list[_Point], min_bracket: float) -> float | None:
        """Follow the secant of the last two points, within the bracket. None if nothing is left."""
        last, slope = points[-1], self.constraint.slope
        too_fine = [p.step for p in points if (p.value < self.setpoint) == (slope > 0)]
        too_coarse = [p.step for p in points if p.step not in too_fine]
        if len(points) > 1:
            secant = (last.value - points[-2].value) / (last.step - points[-2].step)
            slope = secant if secant / slope > 1 / _PLATEAU_DIVISOR else slope / _PLATEAU_DIVISOR
        jump = _clamp((self.setpoint - last.value) / slope, -_MAX_JUMP, _MAX_JUMP)
        step = _clamp(last.step + jump, *self.bounds)
        if not (too_fine and too_coarse):
            return None if any(step == point.step for point in points) else step
        low, high = max(too_fine), min(too_coarse)
        if high - low < min_bracket:
            return None
        margin = (high - low) / _BRACKET_PARTS
        return step if low + margin < step < high - margin else (low + high) / 2


def _log(value: float) -> float:
    """Finite at an error of zero, and at one that overflowed."""
    return math.log(_clamp(value, 1e-30, 1e30))


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
