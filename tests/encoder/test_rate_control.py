"""Rate control alone, on encoders whose size and error are formulas of the step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest

from fracpress.backend.runtime import Runtime
from fracpress.encoder.rate_control import MAX_TRIALS, Constraint, search_step
from fracpress.methods.trial import MAX_STEP, MIN_STEP, Estimate

ERRORS = np.geomspace(0.02, 40, 25)
SIZES = np.geomspace(300, 300_000, 25).astype(int)


class Trial(NamedTuple):
    step: float
    value: float


@dataclass
class FormulaEncoder:
    """`curve` and `model` give the one quantity that a test constrains."""

    curve: object
    model: object = None
    steps: list = field(default_factory=list)

    def at(self, step):
        self.steps.append(step)
        return Trial(step, self.curve(step))

    def estimate(self, step):
        return self.model and Estimate(self.model(step), self.model(step))


def error(step):
    """It saturates, as it does once every coefficient is zero."""
    return 60 * step / (step + 150)


def size(step):
    return 40 + 50_000 * math.log1p(8 / step)


def search(constrain, limit, curve, model=None, min_step=MIN_STEP, **runtime):
    encoder = FormulaEncoder(curve, model)
    constraint = constrain(lambda trial: trial.value, limit)
    return search_step(encoder, constraint, min_step, Runtime(**runtime)), encoder.steps


smooth = pytest.mark.parametrize(
    ("constrain", "curve", "limits", "window"),
    [(Constraint.on_error, error, ERRORS, 0.986), (Constraint.on_size, size, SIZES, 0.972)],
    ids=["error", "size"],
)


@smooth
@pytest.mark.parametrize(
    ("model", "most"),
    [
        (lambda curve: curve, 3),
        (lambda curve: lambda step: 1.4 * curve(step), 4),
        (lambda curve: None, 6),
        (lambda curve: lambda step: 1 / curve(step), MAX_TRIALS),
    ],
    ids=["true model", "biased model", "no model", "wrong trend"],
)
def test_the_window_is_met_in_few_trials(constrain, curve, limits, window, model, most):
    for limit in limits:
        trial, steps = search(constrain, limit, curve, model(curve))
        assert window * limit <= trial.value <= limit
        assert len(steps) <= most


@smooth
def test_a_curve_that_is_not_monotonic_keeps_to_the_limit(constrain, curve, limits, window):
    def rippled(step):
        return curve(step) * (1 + 0.1 * math.sin(40 * math.log(step)))

    for limit in limits:
        trial, steps = search(constrain, limit, rippled, curve)
        assert window * limit <= trial.value <= limit
        assert len(steps) <= MAX_TRIALS


@smooth
def test_a_model_saves_trials_even_if_biased(constrain, curve, limits, window):
    true, biased, none = (
        sum(len(search(constrain, limit, curve, model)[1]) for limit in limits)
        for model in (curve, lambda step: 1.4 * curve(step), None)
    )
    assert true < biased < 0.8 * none


def test_a_long_plateau_is_crossed():
    trial, _ = search(Constraint.on_error, 10, lambda step: max(1, step / 100))
    assert 9.86 <= trial.value <= 10


@pytest.mark.parametrize(
    ("constrain", "curve"),
    [
        (Constraint.on_error, lambda step: 100 if step < 30 else 300),
        (Constraint.on_size, lambda step: 300 if step < 30 else 100),
    ],
    ids=["error", "size"],
)
def test_a_jump_over_the_window_ends_on_its_safe_side(constrain, curve):
    trial, steps = search(constrain, 200, curve)
    assert trial.value == 100
    assert len(steps) <= MAX_TRIALS + 1


def test_of_equal_errors_the_coarsest_step_is_taken():
    trial, _ = search(Constraint.on_error, 1, lambda step: 0 if step < 30 else 5)
    assert trial.value == 0
    assert trial.step == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize(
    ("constrain", "limit", "curve", "step"),
    [
        (Constraint.on_size, 10, size, MAX_STEP),
        (Constraint.on_size, 10**9, size, 0.25),
        (Constraint.on_error, 1e-9, error, 0.25),
        (Constraint.on_error, 1e9, error, MAX_STEP),
    ],
)
def test_a_limit_out_of_reach_gives_the_nearest_end(constrain, limit, curve, step):
    trial, steps = search(constrain, limit, curve, min_step=0.25)
    assert trial.step == pytest.approx(step)
    assert len(set(steps)) == len(steps) <= 5


def test_a_cancelled_search_runs_no_further_trial():
    encoded = []

    def checkpoint():
        if len(encoded) == 2:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        search(Constraint.on_error, 2, lambda s: encoded.append(s) or 1, checkpoint=checkpoint)
    assert len(encoded) == 2
