"""Codes the pixels of photo blocks: each sample's quantised residual, as binary decisions.

First comes the side of the mean, then magnitude bins in unary, then a bisection inside the bin.
The predicted distribution gives the odds of each decision, and a mixer corrects those of the side
and the bins. See "Photo blocks" in docs/format/causal-pictures.md.
"""

from typing import NamedTuple

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import Mixer, MixerConfig, clamp, code_mixed, log2, new_mixer
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit
from fracpress.methods.causal.pictures.padded_tile import PaddedTile, SamplePos, neighbours
from fracpress.methods.causal.pictures.predictor import (
    PixelPredictor,
    StudentT,
    predict,
    residual_index,
    tail,
    update,
)

# So many bins have weights of their own; from the last on, each is twice as wide.
_BINS = 5
_NODES = 2 * _BINS + 1
_SCALE_CLASSES = 16
_TEXTURES = 64
# Tone curves leave some values far more common than those next to them.
_VALUES = 256
_SETS_PER_CHANNEL = _NODES * (1 + _SCALE_CLASSES + _TEXTURES) + 3 * _VALUES
_MAX_DISTANCE = 3.0  # Of an input, in scales.
_MIN_BISECTION_PROB = 1 / 64
_TINY = 2.0**-40


class _WeightSets(NamedTuple):
    """Where a sample's weight sets start, under each of four selectors."""

    by_scale: int
    common: int
    by_texture: int
    by_value: int
    centre: int


def new_photo_mixer(channels: int, full_mixing: bool) -> Mixer:
    inputs, selectors = (16, 4) if full_mixing else (8, 1)
    sets = channels * _SETS_PER_CHANNEL
    return new_mixer(MixerConfig(inputs, 0, selectors, sets, rate=0.0025, boost=8), counter_bits=0)


@internal
def code_photo(
    coder: Coder,
    mixer: Mixer,
    predictor: PixelPredictor,
    tile: PaddedTile,
    pos: int,
    columns: tuple[int, int],
) -> None:
    """Code the pixels from `pos` on, which lie in the range `columns`."""
    step = predictor.step
    for column in range(columns[0], columns[1]):
        for channel in range(tile.channels):
            maximum = tile.maxima[channel]
            if maximum == 0:
                continue
            at = SamplePos(pos, column, channel, 0)
            predicted = predict(predictor, tile, at)
            sets = _set_inputs(mixer, predictor, tile, at, predicted)
            index, centre = pos * tile.channels + channel, int(predicted.mean + 0.5)
            residual = tile.samples[index] - centre
            limits = centre, maximum - centre
            if step > 1:
                residual = (residual + step // 2) // step
                limits = (centre + step // 2) // step, (maximum - centre + step // 2) // step
            in_steps = StudentT((predicted.mean - centre) / step, predicted.scale / step)
            residual = _code_residual(coder, mixer, sets, in_steps, limits, residual)
            tile.samples[index] = min(max(centre + residual * step, 0), maximum)
            update(predictor, tile, at, predicted)
        pos += 1


@inline_internal
def _set_inputs(
    mixer: Mixer, predictor: PixelPredictor, tile: PaddedTile, at: SamplePos, predicted: StudentT
) -> _WeightSets:
    """Give the mixer what the predictor may have missed, and choose its weight sets."""
    w, n, nw, _ = neighbours(tile, at.pos, at.channel)
    inputs, inverse = mixer.inputs, 1 / predicted.scale
    inputs[1] = 1
    inputs[2] = clamp((w - predicted.mean) * inverse, -_MAX_DISTANCE, _MAX_DISTANCE) / 4
    inputs[3] = clamp((n - predicted.mean) * inverse, -_MAX_DISTANCE, _MAX_DISTANCE) / 4
    taps, start = predictor.residual_taps[at.channel], residual_index(tile, at.column)
    for tap in range(len(inputs) // 2 - 2):
        near = clamp(
            predictor.residuals[start + taps[tap]] * inverse, -_MAX_DISTANCE, _MAX_DISTANCE
        )
        inputs[4 + 2 * tap] = near * 0.5
        inputs[5 + 2 * tap] = abs(near) * 0.5 - 0.5

    centre = int(predicted.mean + 0.5)
    texture = int(w == nw) + 2 * int(n == nw)
    texture = 4 * texture + (w > centre) + 2 * (w == centre)
    texture = 4 * texture + (n > centre) + 2 * (n == centre)
    scale_class = clamp(2 * log2(predicted.scale / predictor.step) + 8, 0.0, _SCALE_CLASSES - 1.0)
    first = at.channel * _SETS_PER_CHANNEL
    return _WeightSets(
        first + _NODES * (1 + int(scale_class)),
        first,
        first + _NODES * (1 + _SCALE_CLASSES + texture),
        first + _SETS_PER_CHANNEL - 3 * _VALUES,
        centre,
    )


@inline_internal
def _code_residual(
    coder: Coder,
    mixer: Mixer,
    sets: _WeightSets,
    predicted: StudentT,
    limits: tuple[int, int],
    residual: int,
) -> int:
    """Code a number from `-limits[0]` to `limits[1]`, whose mean is within a half of 0."""
    inverse = 1 / predicted.scale
    first_above = int(predicted.mean >= 0)
    edge = first_above - 0.5 - predicted.mean
    mass = tail(edge * inverse)
    up = int(first_above <= limits[1])
    if up and first_above > -limits[0]:
        is_up = int(residual >= first_above)
        up = _code_decision(coder, mixer, sets, (0, first_above), mass / (1 - mass), is_up)

    # From here on, count outwards from the edge on that side.
    if up:
        distance, furthest = residual - first_above, limits[1] - first_above
    else:
        distance, furthest = first_above - 1 - residual, first_above - 1 + limits[0]
        edge, mass = -edge, 1 - mass
    near, width, bin_index, beyond = 0, int(predicted.scale) + 1, 0, 0.0
    while near + width <= furthest:
        beyond = tail((edge + near + width) * inverse)
        odds = (beyond + _TINY) / (abs(mass - beyond) + _TINY)
        node = 1 + 2 * bin_index + up, first_above + (near + width if up else -near - width)
        if not _code_decision(coder, mixer, sets, node, odds, int(distance >= near + width)):
            break
        near, mass, beyond = near + width, beyond, 0.0
        width <<= bin_index == _BINS - 1
        bin_index = min(bin_index + 1, _BINS - 1)

    far = min(near + width, furthest + 1)
    while far - near > 1:
        middle = (near + far) // 2
        outer = tail((edge + middle) * inverse)
        prob = (outer - beyond + _TINY) / (mass - beyond + 2 * _TINY)
        prob = clamp(prob, _MIN_BISECTION_PROB, 1 - _MIN_BISECTION_PROB)
        if code_bit(coder, int(prob * PROB_ONE), int(distance >= middle)):
            near, mass = middle, outer
        else:
            far, beyond = middle, outer
    return first_above + near if up else first_above - 1 - near


@inline_internal
def _code_decision(
    coder: Coder, mixer: Mixer, sets: _WeightSets, node: tuple[int, int], odds: float, bit: int
) -> int:
    """`node` is the decision's number, and the first residual above the edge that it is about."""
    number, edge = node
    mixer.selectors[0] = sets.by_scale + number
    if len(mixer.selectors) > 1:
        mixer.selectors[1] = sets.common + number
        mixer.selectors[2] = sets.by_texture + number
        side = number and 2 - number % 2
        mixer.selectors[3] = sets.by_value + _VALUES * side + (sets.centre + edge) % _VALUES
    prior = log2(odds)
    mixer.inputs[0] = prior * 0.5
    return code_mixed(coder, mixer, prior, bit)
