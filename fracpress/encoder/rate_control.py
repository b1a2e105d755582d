"""Finds the step that meets a target, in as few trial encodings as it can."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fracpress.backend.runtime import Runtime
from fracpress.methods.trial import MAX_STEP, Estimate, StepEncoder, Trial

_FIRST_STEP = 12.0
_MAX_TRIALS = 16
_NARROWEST_BRACKET = 1e-3
_LONGEST_LEAP = math.log(16)
_MODEL_PRECISION = 0.005


@dataclass(frozen=True)
class Goal:
    """`measure(trial)` must not exceed `limit`, and is close enough from `enough * limit` up."""

    measure: Callable[[Trial], float]
    predict: Callable[[Estimate], float]
    limit: float
    enough: float
    # Roughly how the logarithm of the measure moves with that of the step.
    slope: float

    @property
    def aim(self) -> float:
        """The logarithm to steer for: inside the window, and nearer to the limit."""
        return math.log(self.limit) + math.log(self.enough) / 3


def error_goal(measure: Callable[[Trial], float], rmse: float) -> Goal:
    """An error in levels, undershot by 0.12 dB at most."""
    return Goal(measure, lambda guess: guess.rmse, rmse, enough=10 ** (-0.12 / 20), slope=0.7)


def size_goal(measure: Callable[[Trial], float], size: int) -> Goal:
    return Goal(measure, lambda guess: guess.size, size, enough=0.972, slope=-1.0)


class _Probe(NamedTuple):
    """The logarithms of a step and of what it gave."""

    step: float
    value: float


def search(encoder: StepEncoder, goal: Goal, finest: float, runtime: Runtime) -> Trial:
    """Return the trial that comes nearest to the limit: from below, unless none keeps to it.

    Only the latest trial is held, since one can be as large as the input.
    """
    bounds = math.log(finest), math.log(max(finest, MAX_STEP))
    probes: list[_Probe] = []
    step: float | None = _modelled_step(encoder, goal, bounds, None)
    while step is not None:
        runtime.checkpoint()
        trial = encoder.at(math.exp(step))
        value = goal.measure(trial)
        if goal.enough * goal.limit <= value <= goal.limit:
            return trial
        probes.append(_Probe(step, _log(value)))
        step = _next_step(encoder, goal, bounds, probes)
        if step is not None:
            del trial

    kept = [probe for probe in probes if probe.value < goal.aim]
    if kept:  # Of equal errors, the coarser step makes the smaller file.
        best = max(kept, key=lambda probe: (probe.value, probe.step))
    else:
        best = min(probes, key=lambda probe: probe.value)
    return trial if best == probes[-1] else encoder.at(math.exp(best.step))


def _next_step(
    encoder: StepEncoder, goal: Goal, bounds: tuple[float, float], probes: list[_Probe]
) -> float | None:
    if len(probes) >= _MAX_TRIALS:
        return None
    if len(probes) > 1:
        return _refine(goal, bounds, probes, _NARROWEST_BRACKET)
    step = _modelled_step(encoder, goal, bounds, probes[0])
    return step if step != probes[0].step else _refine(goal, bounds, probes, _NARROWEST_BRACKET)


def _modelled_step(
    encoder: StepEncoder, goal: Goal, bounds: tuple[float, float], known: _Probe | None
) -> float:
    """Solve the encoder's own model, shifted to pass through a `known` trial."""
    step = known.step if known else _clamp(math.log(_FIRST_STEP), bounds)
    probes: list[_Probe] = []
    shift = 0.0
    while len(probes) < _MAX_TRIALS and (estimate := encoder.estimate(math.exp(step))):
        value = _log(goal.predict(estimate))
        if known and not probes:
            shift = known.value - value
        probes.append(_Probe(step, value + shift))
        following = _refine(goal, bounds, probes, _MODEL_PRECISION / 4)
        if following is None:
            break
        step = following
        if abs(value + shift - goal.aim) < _MODEL_PRECISION:
            break
    return step


def _refine(
    goal: Goal, bounds: tuple[float, float], probes: list[_Probe], narrowest: float
) -> float | None:
    """Follow the secant of the last two probes, within what is known. None if nothing is left."""
    last = probes[-1]
    slope = goal.slope
    if len(probes) > 1:
        secant = (last.value - probes[-2].value) / (last.step - probes[-2].step)
        slope = secant if secant / goal.slope > 0.01 else goal.slope / 100
    leap = _clamp((goal.aim - last.value) / slope, (-_LONGEST_LEAP, _LONGEST_LEAP))
    step = _clamp(last.step + leap, bounds)

    too_fine = [p.step for p in probes if (p.value < goal.aim) == (goal.slope > 0)]
    too_coarse = [p.step for p in probes if p.step not in too_fine]
    if too_fine and too_coarse:
        low, high = max(too_fine), min(too_coarse)
        if high - low < narrowest:
            return None
        margin = (high - low) / 50
        return step if low + margin < step < high - margin else (low + high) / 2
    return None if any(step == probe.step for probe in probes) else step


def _log(value: float) -> float:
    return math.log(min(max(value, 1e-30), 1e30))


def _clamp(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])
