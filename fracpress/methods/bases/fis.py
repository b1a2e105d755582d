"""`fis`: the multiwavelets of fractal interpolation surfaces (P. Bouboulis)."""

from typing import Literal

import numpy as np

from fracpress.methods.bases.family import Family
from fracpress.methods.bases.parameters import BasisParameters, Factor
from fracpress.methods.bases.plan import MEANS, Level, Plan, axes_of, doublings, ring
from fracpress.methods.bases.stored import stored_matrix
from fracpress.samples import SampleFormat
from fracpress.transforms.cascade import Axes, Stage, block_of
from fracpress.transforms.multiwavelets import (
    COARSE_FUNCTIONS,
    FIRST_SIDE,
    detail_frequencies,
    multiwavelet_bases,
    multiwavelet_stages,
)

# By the number of axes: blocks grow to 4,096 samples.
_MAX_STAGES = {1: 11, 2: 5}
# The codec's later stages use the second one's basis again, which costs about 0.1%.
STORED_STAGES = 2


class FisParameters(BasisParameters):
    method: Literal["fis"] = "fis"
    s: Factor
    """The vertical scaling factor of the interpolation functions."""


def _plan(notch: int, fmt: SampleFormat) -> Plan:
    axes, count = axes_of(fmt), _stage_count(fmt)
    names = (f"fis_{sum(axes)}d_{min(stage, STORED_STAGES - 1)}" for stage in range(count))
    stages = multiwavelet_stages([stored_matrix(name, notch) for name in names], axes)
    coarse = np.arange(stages[-1].coarse).reshape(block_of(COARSE_FUNCTIONS, axes))
    details = [_details(layer, count - layer, axes) for layer in range(1, count + 1)]
    return Plan(fmt, stages, [MEANS, ring(0, coarse, 1, COARSE_FUNCTIONS), *details])


def _details(layer: int, stage: int, axes: Axes) -> Level:
    frequencies = np.array(detail_frequencies(axes, stage))
    chart = np.zeros(frequencies.max(axis=0) + 1, np.intp)
    chart[*frequencies.T] = np.arange(len(frequencies))
    return ring(layer, chart, COARSE_FUNCTIONS, max(chart.shape))


def _textbook_stages(s: float, fmt: SampleFormat) -> list[Stage]:
    axes = axes_of(fmt)
    return multiwavelet_stages(multiwavelet_bases(s, axes, _stage_count(fmt)), axes)


def _stage_count(fmt: SampleFormat) -> int:
    return min(1 + doublings(fmt, FIRST_SIDE), _MAX_STAGES[sum(axes_of(fmt))])


FAMILY = Family("s", _plan, _textbook_stages)
