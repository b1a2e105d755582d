"""A long filter over the first stage's errors, learned by gradient descent: tones, reflections."""

from typing import NamedTuple

import numpy as np

from fracpress.backend.jit import inline_internal
from fracpress.backend.simd import Floats, add_scaled, dot

# Errors count in units of their recent size, and are rounded, as tiny ones make slow subnormals.
_LARGEST_ERROR = 8.0
_PARTS = 256
# Over all the weights. Below 2 / _LARGEST_ERROR^2, no signal can make the descent diverge.
_RATE = 1 / 40

_FAST_MEAN, _SLOW_MEAN, _UNIT, _EXPECTED = range(4)


class Echo(NamedTuple):
    """`errors` begin with a zero for each weight."""

    weights: Floats
    errors: Floats
    rate: float
    least_unit: float
    state: Floats


def new_echo(reach: int, length: int, first_error: float, step: int) -> Echo:
    weights, errors = np.zeros(reach, np.float32), np.zeros(reach + length, np.float32)
    state = np.array([first_error, first_error, 0, 0])
    return Echo(weights, errors, _RATE / max(reach, 1), step / 8, state)


@inline_internal
def listen(echo: Echo, place: int) -> float:
    """The error that is expected at `place`.

    The unit owes nothing to later stages: through them, the echo could amplify itself.
    """
    state = echo.state
    state[_UNIT] = (state[_FAST_MEAN] + state[_SLOW_MEAN]) * 0.375 + echo.least_unit
    state[_EXPECTED] = dot(echo.weights, echo.errors[place : place + len(echo.weights)])
    return float(state[_EXPECTED] * state[_UNIT])


@inline_internal
def absorb(echo: Echo, place: int, error: float) -> None:
    state, reach = echo.state, len(echo.weights)
    units = min(max(error / state[_UNIT], -_LARGEST_ERROR), _LARGEST_ERROR)
    echo.errors[place + reach] = units = np.rint(units * _PARTS) / _PARTS
    push = echo.rate * (units - state[_EXPECTED])
    add_scaled(echo.weights, echo.errors[place : place + reach], push, 0)
    size = abs(units) * state[_UNIT] + 2.0**-30
    state[_FAST_MEAN] += (size - state[_FAST_MEAN]) / 4
    state[_SLOW_MEAN] += (size - state[_SLOW_MEAN]) / 16
