"""`fractal_haar`: the fractalized extended Haar basis (Bl. Sendov and P. Marinov)."""

import itertools
from typing import Literal

import numpy as np
from pydantic import Field

from fracpress.methods.bases.family import Family
from fracpress.methods.bases.parameters import BasisParameters, Factor
from fracpress.methods.bases.plan import MEANS, Level, Plan, axes_of, doublings, ring
from fracpress.methods.bases.stored import stored_matrix
from fracpress.samples import SampleFormat
from fracpress.transforms.cascade import Axes, Stage, block_of
from fracpress.transforms.fractal_haar import FractalHaarBasis, fractal_haar_stage

# The codec transforms blocks of 8, and then their means in blocks of 4, again and again.
_FIRST_SIDE, _LATER_SIDE = 8, 4
# By the number of axes.
_MAX_LATER_STAGES = {1: 4, 2: 2}
GROUP_SIZES = range(1, _FIRST_SIDE.bit_length())
# By side: the functions from the smoothest to the roughest.
_BY_FREQUENCY = {1: (0,), 4: (0, 1, 3, 2), 8: (0, 1, 4, 2, 6, 7, 5, 3)}

_TEXTBOOK_PICTURE_SIDE = 16


class FractalHaarParameters(BasisParameters):
    method: Literal["fractal_haar"] = "fractal_haar"
    lambda_: Factor = Field(alias="lambda")
    """The fractalization parameter."""


def _plan(notch: int, fmt: SampleFormat) -> Plan:
    axes = axes_of(fmt)
    later = min((doublings(fmt, _FIRST_SIDE) + 1) // 2, _MAX_LATER_STAGES[sum(axes)])
    sides = [_FIRST_SIDE, *[_LATER_SIDE] * later]
    mixers = tuple(stored_matrix(f"fractal_haar_{size}", notch) for size in GROUP_SIZES)
    blocks = (block_of(side, axes) for side in sides)
    stages = [Stage(block, FractalHaarBasis(block, mixers)) for block in blocks]
    octaves = (_octaves(layer, side, axes) for layer, side in enumerate(reversed(sides), 1))
    return Plan(fmt, stages, [MEANS, *itertools.chain(*octaves)])


def _octaves(layer: int, side: int, axes: Axes) -> list[Level]:
    height, width = block_of(side, axes)
    # Less one, since the first function is the block's mean, which the next stage takes.
    chart = np.add.outer(np.multiply(_BY_FREQUENCY[height], width), _BY_FREQUENCY[width]) - 1
    return [ring(layer, chart, 1 << octave, 2 << octave) for octave in range(side.bit_length() - 1)]


def _textbook_stages(lambda_: float, fmt: SampleFormat) -> list[Stage]:
    """A signal is one block, as in the paper."""
    axes = axes_of(fmt)
    side = _TEXTBOOK_PICTURE_SIDE if all(axes) else 1 << doublings(fmt, 1)
    return [fractal_haar_stage(lambda_, block_of(side, axes))]


FAMILY = Family("lambda", _plan, _textbook_stages)
