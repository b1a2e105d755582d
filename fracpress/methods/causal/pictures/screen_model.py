"""Codes the pixels of screen blocks, exactly, in up to three stages.

1. Fast path. Most pixels are as good as certain, and take one flag with no mixing.
2. Candidates. The match model's colours are tried in turn, with exclusion as in PPM.
3. Literal. Failing those, each sample is coded bit by bit, from the highest.

See "Screen blocks" in docs/format/causal-pictures.md, which also lists every context.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.entropy.mixer import (
    Mixer,
    MixerConfig,
    bucket,
    clamp,
    code_mixed,
    hashed,
    log2,
    new_mixer,
)
from fracpress.entropy.range_coder import PROB_ONE, Coder, code_bit
from fracpress.methods.causal.pictures.bitstream import PictureModel
from fracpress.methods.causal.pictures.match_model import (
    LITERAL,
    MAX_RUN,
    NO_COLOUR,
    ORDERS,
    MatchState,
    MatchStates,
    Neighbourhood,
    Slot,
    TemplateTable,
    has_colour,
    identify_colour,
    look_up,
    neighbourhood,
    new_match_states,
    new_template_table,
    next_match,
    push_tag,
    set_colour,
    slot_of,
    store_match,
    update_slot,
)
from fracpress.methods.causal.pictures.padded_tile import (
    NEIGHBOURS,
    PaddedTile,
    SamplePos,
    neighbours,
)
from fracpress.methods.causal.pictures.predictor import (
    PixelPredictor,
    StudentT,
    predict,
    tail,
    update,
)

_MIN_TABLE_BITS, _MAX_TABLE_BITS = 12, 19

# The fast path tries this order's latest colour.
_FAST_ORDER = 6
_FAST_CONTEXTS = 6 * 2 * 8 * 8 * 32
_MAX_MISSES = 60
# Counts are scaled by this, and the misses get 1 more, so that no colour is ever certain.
_COUNT_SCALE = 16

# So many of the highest orders rank before the neighbours' matches, and may replace short ones.
_HIGH_ORDERS = 3
_SOURCES = 2 * ORDERS + 5
_PATTERN = np.array(NEIGHBOURS[:20], np.int64)
# Where the weight sets start that are selected by the highest order, outcomes and match length.
_BY_ORDER = 1
_BY_OUTCOMES = _BY_ORDER + (ORDERS + 1) * 4 * 2
_BY_LENGTH = _BY_OUTCOMES + (LITERAL + 1) ** 3 * 2
_CANDIDATE_SETS = _BY_LENGTH + 11 * 8 * 2
_CANDIDATE_MIXER = MixerConfig(2, 11, 4, _CANDIDATE_SETS, rate=0.0015, boost=5)

# How many of a literal's contexts count the value itself, and how many a residual of it.
_ABSOLUTE, _RELATIVE = 3, 4
_SAMPLE_BITS = 31
_SCALE_CLASSES = 32
# For each of the first three channels; later ones share the third's.
_LITERAL_SETS = _SAMPLE_BITS + 2 * _SCALE_CLASSES
_LITERAL_MIXER = MixerConfig(2, _ABSOLUTE + _RELATIVE, 3, 1 + 3 * _LITERAL_SETS, 0.002, boost=5)
_TINY = 2.0**-24


class ScreenModel(NamedTuple):
    # The colour of each pixel, and the hash table that identifies colours.
    colours: NDArray[np.int32]
    colour_table: NDArray[np.int32]
    templates: TemplateTable
    matches: MatchStates
    # The hits and misses in each context of the fast path.
    fast_counts: NDArray[np.int32]
    fast_path_odds: int
    # The wrong candidates for the current pixel. When it is full, a literal follows.
    exclusions: NDArray[np.int64]
    candidate_mixer: Mixer
    literal_mixer: Mixer


class _LiteralContexts(NamedTuple):
    absolute: tuple[int, int, int]
    # Predictions of the value, each with a context that tells how good it is.
    relative: tuple[tuple[int, int], tuple[int, int], tuple[int, int], tuple[int, int]]
    scale_class: int


def new_screen_model(tile: PaddedTile, model: PictureModel) -> ScreenModel:
    bits = min(max((tile.height * tile.width).bit_length(), _MIN_TABLE_BITS), _MAX_TABLE_BITS)
    candidates, literals = (
        new_mixer(_CANDIDATE_MIXER, bits - 1),
        new_mixer(_LITERAL_MIXER, bits - 1),
    )
    candidates.inputs[0] = literals.inputs[1] = 1  # The bias.
    candidates.weights[0, 2::2] = 3 / 16
    literals.weights[0, 0], literals.weights[0, 2::2] = 1 / 2, 1 / 8
    return ScreenModel(
        np.zeros(len(tile.samples) // tile.channels, np.int32),
        np.zeros(1 << bits, np.int32),
        new_template_table(tile, bits),
        new_match_states(tile),
        np.zeros((_FAST_CONTEXTS, 2), np.int32),
        model.fast_path_odds,
        np.zeros(model.candidates, np.int64),
        candidates,
        literals,
    )


@internal
def code_screen(
    coder: Coder,
    model: ScreenModel,
    predictor: PixelPredictor,
    tile: PaddedTile,
    pos: int,
    columns: tuple[int, int],
) -> None:
    """Code the pixels from `pos` on, which lie in the range `columns`."""
    for column in range(columns[0], columns[1]):
        near = neighbourhood(model.colours, model.matches, tile.stride, pos, column)
        look_up(model.templates, column, _FAST_ORDER)
        slot = slot_of(model.templates, _FAST_ORDER)
        expected, context, prob = slot["latest"], _fast_context(near, slot), 0
        if expected != NO_COLOUR:
            prob = _fast_prob(model.fast_counts, context, model.fast_path_odds)

        if prob and code_bit(coder, prob, int(has_colour(tile, pos, expected))):
            colour = expected
            set_colour(tile, pos, colour)
            store_match(model.matches, column, next_match(near, colour, 0, slot["pos"], False))
            update_slot(slot, pos, colour)
        else:
            model.exclusions[0] = expected
            colour = _code_slow_path(coder, model, predictor, tile, near, min(prob, 1))
        if expected != NO_COLOUR:
            _update_fast_counts(model.fast_counts, context, colour != expected)
        model.colours[pos] = colour
        push_tag(model.templates, column, colour)
        pos += 1


@internal
def index_photo(model: ScreenModel, tile: PaddedTile, pos: int, columns: tuple[int, int]) -> None:
    """Take in pixels coded as photo. Only the first gets a slot, which lets a repeat find them."""
    for column in range(columns[0], columns[1]):
        model.colours[pos] = colour = identify_colour(model.colour_table, tile, pos)
        if column == columns[0]:
            look_up(model.templates, column, _FAST_ORDER)
            update_slot(slot_of(model.templates, _FAST_ORDER), pos, colour)
        push_tag(model.templates, column, colour)
        store_match(model.matches, column, MatchState(0, 0, LITERAL, 0, 0, 0))
        pos += 1


@inline_internal
def _fast_context(near: Neighbourhood, slot: Slot) -> int:
    expected = slot["latest"]
    context = 2 * (bucket(slot["repeats"]) + 1 >> 1) + int(slot["previous"] != NO_COLOUR)
    for side in range(2):
        length = min(bucket(near.matches[side].length) + 1 >> 1, 3)
        context = 8 * context + 2 * length + int(near.matched[side] == expected)
    if expected != near.continuation:
        return 32 * context
    run = min(bucket(near.matches[0].run) >> 1, 4)
    return 32 * context + 1 + run + 5 * min(bucket(near.column_run >> 1), 5)


@inline_internal
def _fast_prob(counts: NDArray[np.int32], context: int, odds: int) -> int:
    """The probability of a hit, or 0 unless it is better than `odds` to 1."""
    hits, misses = _COUNT_SCALE * counts[context, 0], _COUNT_SCALE * counts[context, 1] + 1
    if hits <= odds * misses:
        return 0
    return int(PROB_ONE - max(misses * PROB_ONE // (hits + misses), 1))


@inline_internal
def _update_fast_counts(counts: NDArray[np.int32], context: int, missed: bool) -> None:
    counts[context, int(missed)] += 1
    if counts[context, 1] > _MAX_MISSES:
        counts[context, 0] >>= 1
        counts[context, 1] >>= 1


@inline_internal
def _code_slow_path(
    coder: Coder,
    model: ScreenModel,
    predictor: PixelPredictor,
    tile: PaddedTile,
    near: Neighbourhood,
    excluded: int,
) -> int:
    templates, pos = model.templates, near.pos
    for order in range(ORDERS):
        look_up(templates, near.column, order)
    colour, excluded = _code_candidates(coder, model, tile, near, excluded)
    outcome = min(excluded, LITERAL - 1)
    if colour != NO_COLOUR:
        set_colour(tile, pos, colour)
    else:
        pixel = SamplePos(pos, near.column, 0, 1)
        reference = model.exclusions[0] if excluded else pos - 1
        _code_literal(coder, model.literal_mixer, predictor, tile, pixel, reference)
        colour, outcome = identify_colour(model.colour_table, tile, pos), LITERAL

    domain, high_order = 0, False
    for order in range(ORDERS):
        slot = slot_of(templates, order)
        if slot["latest"] == colour:
            domain, high_order = slot["pos"], order >= ORDERS - _HIGH_ORDERS
        update_slot(slot, pos, colour)
    store_match(model.matches, near.column, next_match(near, colour, outcome, domain, high_order))
    return colour


@inline_internal
def _code_candidates(
    coder: Coder, model: ScreenModel, tile: PaddedTile, near: Neighbourhood, excluded: int
) -> tuple[int, int]:
    """Return the colour that was right, if any, and how many are excluded by then."""
    mixer, exclusions = model.candidate_mixer, model.exclusions
    for source in range(_SOURCES):
        colour = _candidate(model.templates, near, source)
        untried = colour != NO_COLOUR and excluded < len(exclusions)
        for earlier in range(excluded):
            untried &= exclusions[earlier] != colour
        if untried:
            _set_candidate_contexts(model, tile, near, colour, excluded)
            if code_mixed(coder, mixer, 0.0, int(has_colour(tile, near.pos, colour))):
                return colour, excluded
            exclusions[excluded] = colour
            excluded += 1
    return NO_COLOUR, excluded


@inline_internal
def _candidate(templates: TemplateTable, near: Neighbourhood, source: int) -> int:
    """The likeliest sources come first. Several may give one colour, or none."""
    if source < _HIGH_ORDERS:
        colour = slot_of(templates, ORDERS - 1 - source)["latest"]
    elif source < _HIGH_ORDERS + 3:
        colour = near.matched[source - _HIGH_ORDERS]
    elif source < ORDERS + 3:
        colour = slot_of(templates, ORDERS + 2 - source)["latest"]
    elif source < ORDERS + 5:
        colour = near.w if source == ORDERS + 3 else near.n
    else:
        colour = slot_of(templates, _SOURCES - 1 - source)["previous"]
    return int(colour)


@inline_internal
def _set_candidate_contexts(
    model: ScreenModel, tile: PaddedTile, near: Neighbourhood, colour: int, excluded: int
) -> None:
    rank, retry = min(excluded, 3), min(excluded, 1)
    votes = highest = repeats = pattern = 0
    for order in range(ORDERS):
        slot = slot_of(model.templates, order)
        votes = 2 * votes + int(slot["latest"] == colour)
        highest = order + 1 if slot["latest"] != NO_COLOUR else highest
        repeats = slot["repeats"] if slot["latest"] == colour else repeats
    for tap in range(len(_PATTERN)):
        pos = near.pos + _PATTERN[tap, 0] * tile.stride + _PATTERN[tap, 1]
        pattern |= int(model.colours[np.uint64(pos)] == colour) << tap
    (at_w, at_n, at_ne), matched = near.matches, near.matched
    agreeing = int(matched[0] == colour) + 2 * (matched[1] == colour) + 4 * (matched[2] == colour)
    lengths, nearest = (bucket(at_w.length), bucket(at_n.length)), pattern & 15
    outcomes = at_w.outcome + 4 * at_n.outcome + 16 * at_ne.outcome
    edges = int(near.w == near.nw) + 2 * (near.n == near.nw) + 4 * (near.n == near.ne)
    identity = hashed(colour, retry << 32)

    contexts, selectors = model.candidate_mixer.contexts, model.candidate_mixer.selectors
    contexts[0] = hashed(identity, rank)
    contexts[1] = identity ^ model.templates.keys[0]
    contexts[2] = identity ^ model.templates.keys[4]
    contexts[3] = hashed(hashed(identity, min(at_w.run, MAX_RUN)) ^ at_w.edge, nearest)
    contexts[4] = (votes * 4 + rank) * 8 + min(bucket(repeats), 7)
    contexts[5] = ((pattern & 1023) * 2 + retry) * 8 + edges
    contexts[6] = pattern * 2 + retry
    contexts[7] = ((lengths[0] * 16 + lengths[1]) * 4 + rank) * 8 + agreeing
    contexts[8] = ((outcomes * 16 + highest) * 4 + rank) * 8 + agreeing
    contexts[9] = (_gradient_context(tile, near.pos, colour) * 4 + rank) * 4 + (pattern & 3)
    contexts[10] = ((min(at_n.column_run, 40) * 16 + bucket(at_w.run)) * 4 + rank) * 16 + nearest
    selectors[1] = _BY_ORDER + (highest * 4 + rank) * 2 + (colour == near.continuation)
    selectors[2] = _BY_OUTCOMES + outcomes * 2 + retry
    selectors[3] = _BY_LENGTH + (max(lengths[0], lengths[1]) * 8 + agreeing) * 2 + retry


@inline_internal
def _gradient_context(tile: PaddedTile, pos: int, colour: int) -> int:
    """How far the colour lies from the gradient prediction W + N - NW, and how steep that is."""
    distance = slope = 0
    for channel in range(tile.channels):
        w, n, nw, _ = neighbours(tile, pos, channel)
        distance += abs(tile.samples[colour * tile.channels + channel] - (w + n - nw))
        slope += abs(w - nw) + abs(n - nw)
    return 16 * bucket(distance) + bucket(slope)


@internal
def _code_literal(
    coder: Coder,
    mixer: Mixer,
    predictor: PixelPredictor,
    tile: PaddedTile,
    pixel: SamplePos,
    reference: int,
) -> None:
    """`reference` is the first candidate, which was wrong but may be close."""
    known = last = delta_w = delta_match = 0
    for channel in range(tile.channels):
        if tile.maxima[channel] == 0:
            continue
        at = SamplePos(pixel.pos, pixel.column, channel, pixel.screen)
        predicted = predict(predictor, tile, at)
        w, n, nw, _ = neighbours(tile, at.pos, channel)
        match = tile.samples[reference * tile.channels + channel]
        scale_class = int(clamp(2 * log2(predicted.scale) + 4, 0.0, _SCALE_CLASSES - 1.0))
        absolute = known, hashed(hashed(known, w >> 5), n >> 5), hashed(last, w >> 3 << 32)
        relative = (
            (int(predicted.mean + 0.5), scale_class),
            (w + delta_w, 16 * bucket(abs(delta_w)) + bucket(abs(n - nw))),
            (match + delta_match, bucket(abs(delta_match))),
            (last, 0),
        )
        contexts = _LiteralContexts(absolute, relative, scale_class)
        last = _code_sample(coder, mixer, contexts, predicted, tile, at)
        update(predictor, tile, at, predicted)
        known, delta_w, delta_match = hashed(known, last), last - w, last - match


@inline_internal
def _code_sample(
    coder: Coder,
    mixer: Mixer,
    contexts: _LiteralContexts,
    predicted: StudentT,
    tile: PaddedTile,
    at: SamplePos,
) -> int:
    """Code a sample's bits from the highest, but for those that its maximum rules out."""
    index, maximum = at.pos * tile.channels + at.channel, tile.maxima[at.channel]
    value, low, over_low, over_high, inverse = tile.samples[index], 0, 1.0, 0.0, 1 / predicted.scale
    first_set = 1 + min(at.channel, 2) * _LITERAL_SETS
    for bit in range(_SAMPLE_BITS - 1, -1, -1):
        middle = low + (1 << bit)
        if middle > maximum:
            continue
        over = tail((middle - 0.5 - predicted.mean) * inverse)
        mixer.inputs[0] = log2((abs(over - over_high) + _TINY) / (abs(over_low - over) + _TINY))
        _set_bit_contexts(mixer, contexts, at.channel, bit, middle)
        holds_mean = contexts.relative[0][0] >> bit + 1 == low >> bit + 1
        mixer.selectors[1] = first_set + bit
        mixer.selectors[2] = first_set + _SAMPLE_BITS + 2 * contexts.scale_class + holds_mean
        if code_mixed(coder, mixer, 0.0, value >> bit & 1):
            low, over_low = middle, over
        else:
            over_high = over
    tile.samples[index] = low
    return low


@inline_internal
def _set_bit_contexts(
    mixer: Mixer, contexts: _LiteralContexts, channel: int, bit: int, middle: int
) -> None:
    # The seven decisions that three bits can take share a cache line.
    lowest = bit - bit % 3
    node = hashed(middle >> lowest + 3, 32 * channel + lowest << 32) << 3 | middle >> lowest & 7
    for number in range(_ABSOLUTE):
        mixer.contexts[number] = contexts.absolute[number] ^ node
    for number in range(_RELATIVE):
        value, context = contexts.relative[number]
        gap = min(max(value - middle >> max(bit - 2, 0), -8), 7) + 8
        mixer.contexts[_ABSOLUTE + number] = ((context * 4 + min(channel, 2)) * 32 + bit) * 16 + gap
