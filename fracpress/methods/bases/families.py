"""The two families of bases, each with one factor between -1 and 1: docs/format/bases.md.

`fis` has the multiwavelets of fractal interpolation surfaces (P. Bouboulis), and `fractal_haar` the
fractalized extended Haar basis (Bl. Sendov and P. Marinov). All constants are part of the format.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.bases import subbands
from fracpress.methods.bases.subbands import BandedCascade, LevelSource, axes_of, doublings, ring
from fracpress.models.store import load_model
from fracpress.samples import SampleFormat
from fracpress.transforms import multiwavelets
from fracpress.transforms.cascade import Axes, Stage, block_of
from fracpress.transforms.fractal_haar import FractalHaarBasis, fractal_haar_stage
from fracpress.transforms.multiwavelets import COARSE_FUNCTIONS, FIRST_SIDE

# The codecs' bases are stored as integers, so that every decoder has the same ones.
TABLE_ID = 1
TABLE_NAME = f"bases_{TABLE_ID}"
# The integer that stands for 1. A float32 holds every entry exactly.
TABLE_ONE = 2**22
# A file holds the factor in fixed point, as an index: the factor is index / FACTOR_ONE.
FACTOR_ONE = 20
FACTOR_INDICES = range(1 - FACTOR_ONE, FACTOR_ONE)

# By the number of axes: blocks grow to 4,096 samples.
_FIS_MAX_STAGES = {1: 11, 2: 5}
# The codec's later stages use the second one's basis again, which costs about 0.1%.
FIS_STORED_STAGES = 2

# The codec transforms blocks of 8, and then their means in blocks of 4, again and again.
_HAAR_FIRST_SIDE, _HAAR_LATER_SIDE = 8, 4
# By the number of axes.
_HAAR_MAX_LATER_STAGES = {1: 4, 2: 2}
HAAR_GROUP_SIZES = range(1, _HAAR_FIRST_SIDE.bit_length())
# By side: the functions in order of frequency.
_HAAR_ORDER = {1: (0,), 4: (0, 1, 3, 2), 8: (0, 1, 4, 2, 6, 7, 5, 3)}
_HAAR_TEXTBOOK_SIDE = 16


class BasisFamily(NamedTuple):
    factor_name: str
    # The codec's cascade for a factor's index, from the stored bases.
    cascade: Callable[[int, SampleFormat], BandedCascade]
    # The published cascade for any factor, in float64.
    textbook_stages: Callable[[float, SampleFormat], list[Stage]]


def nearest_index(factor: float) -> int:
    return min(max(round(factor * FACTOR_ONE), FACTOR_INDICES[0]), FACTOR_INDICES[-1])


def _stored_matrix(name: str, index: int) -> NDArray[np.float64]:
    return np.asarray(load_model(TABLE_NAME)[name][FACTOR_INDICES.index(index)] / TABLE_ONE)


def _fis(index: int, fmt: SampleFormat) -> BandedCascade:
    axes, count = axes_of(fmt), _fis_stage_count(fmt)
    names = (f"fis_{sum(axes)}d_{min(stage, FIS_STORED_STAGES - 1)}" for stage in range(count))
    stages = multiwavelets.multiwavelet_stages(
        [_stored_matrix(name, index) for name in names], axes
    )
    coarse = np.arange(stages[-1].coarse).reshape(block_of(COARSE_FUNCTIONS, axes))
    details = [_fis_details(layer, count - layer, axes) for layer in range(1, count + 1)]
    levels = [subbands.LOWPASS, ring(0, coarse, 1, COARSE_FUNCTIONS), *details]
    return BandedCascade(index, fmt, stages, levels)


def _fis_details(layer: int, stage: int, axes: Axes) -> LevelSource:
    frequencies = np.array(multiwavelets.detail_frequencies(axes, stage))
    functions = np.zeros(frequencies.max(axis=0) + 1, np.intp)
    functions[*frequencies.T] = np.arange(len(frequencies))
    return ring(layer, functions, COARSE_FUNCTIONS, max(functions.shape))


def _fis_textbook(s: float, fmt: SampleFormat) -> list[Stage]:
    axes = axes_of(fmt)
    return multiwavelets.multiwavelet_stages(
        multiwavelets.multiwavelet_bases(s, axes, _fis_stage_count(fmt)), axes
    )


def _fis_stage_count(fmt: SampleFormat) -> int:
    return min(1 + doublings(fmt, FIRST_SIDE), _FIS_MAX_STAGES[sum(axes_of(fmt))])


def _haar(index: int, fmt: SampleFormat) -> BandedCascade:
    axes = axes_of(fmt)
    later = min((doublings(fmt, _HAAR_FIRST_SIDE) + 1) // 2, _HAAR_MAX_LATER_STAGES[sum(axes)])
    sides = [_HAAR_FIRST_SIDE, *[_HAAR_LATER_SIDE] * later]
    rotations = tuple(_stored_matrix(f"fractal_haar_{size}", index) for size in HAAR_GROUP_SIZES)
    blocks = (block_of(side, axes) for side in sides)
    stages = [Stage(block, FractalHaarBasis(block, rotations)) for block in blocks]
    octaves = (_haar_octaves(layer, side, axes) for layer, side in enumerate(reversed(sides), 1))
    return BandedCascade(index, fmt, stages, [subbands.LOWPASS, *itertools.chain(*octaves)])


def _haar_octaves(layer: int, side: int, axes: Axes) -> list[LevelSource]:
    height, width = block_of(side, axes)
    # Minus one, since the first function is the block's mean, which the next stage takes.
    functions = np.add.outer(np.multiply(_HAAR_ORDER[height], width), _HAAR_ORDER[width]) - 1
    return [ring(layer, functions, 1 << k, 2 << k) for k in range(side.bit_length() - 1)]


def _haar_textbook(lambda_: float, fmt: SampleFormat) -> list[Stage]:
    """A signal is one block, as in the paper."""
    axes = axes_of(fmt)
    side = _HAAR_TEXTBOOK_SIDE if all(axes) else 1 << doublings(fmt, 1)
    return [fractal_haar_stage(lambda_, block_of(side, axes))]


FIS_FAMILY = BasisFamily("s", _fis, _fis_textbook)
FRACTAL_HAAR_FAMILY = BasisFamily("lambda", _haar, _haar_textbook)
