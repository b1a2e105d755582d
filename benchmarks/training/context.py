"""Trains the context networks of the multipass stream, on encodings made with themselves.

A network starts with every tap that it could read, and loses the least useful ones in stages.
Weights are rounded in the forward pass, so what is trained is what is stored.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from benchmarks.corpus import Pixels
from benchmarks.training.examples import random_step, save_model, variations
from benchmarks.training.optimiser import Optimiser, Tensor
from fracpress.backend.jit import internal, kernel
from fracpress.backend.numba_internals import flat
from fracpress.backend.runtime import Runtime
from fracpress.coefficients.multipass import contexts, rdoq
from fracpress.coefficients.multipass.contexts import (
    BLOCK,
    FIRST,
    FIRST_BANDS,
    FLAGS,
    GRADIENTS,
    OWN,
    PARENTS,
    PREDICTIONS,
    PREVIOUS,
    THIRD_BAND,
    Level,
)
from fracpress.coefficients.multipass.encoder import MultipassEncoder
from fracpress.coefficients.multipass.model import (
    BANDS,
    CONDITIONS,
    FLAG_NETWORK,
    MAX_ACTIVATION,
    MEAN,
    MEAN_ONE,
    MIN_TOKEN_SIZE,
    NEGATIVE,
    NETWORKS,
    NONZERO,
    OUTPUTS,
    PHASES,
    TAIL,
    TAIL_BITS,
    TOKEN_STARTS,
    TOKENS,
    WEIGHT_BITS,
    ContextModel,
    condition_number,
    context_model,
    network_number,
)
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.lifsw.bitstream import MULTIPASS_MODELS
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PRESETS
from fracpress.options import Effort
from fracpress.samples import Source


class _Size(NamedTuple):
    taps: int
    widths: tuple[int, ...]
    steps: int
    # For 64 and 256 states, Ungerboeck's polynomials. Those for 8,192 were drawn at random.
    parity_checks: tuple[int, int]


_SIZES: dict[Effort, _Size] = {
    "fast": _Size(12, (16, OUTPUTS), 6000, (0o103, 0o024)),
    "default": _Size(36, (32, 16, OUTPUTS), 12000, (0o515, 0o362)),
    "max": _Size(56, (80, 32, OUTPUTS), 15000, (0o20435, 0o12236)),
}
_BATCH, _PRUNING_BATCH, _RATE = 384, 3072, 0.01
_STEPS_A_ROUND, _PHOTOS_A_ROUND = 150, 20
# Each network keeps its latest examples. Fine steps code more, so a smaller share is taken.
_KEPT, _SHARE_PER_STEP = 2**16, 0.02
# Taps are dropped until this share of the steps.
_PRUNING_END = 0.3

_CANDIDATES = 96
_ONE = 32
# Biases are multiples of this, a quarter of an activation's step, so that they compress.
_BIAS_STEP = 16
_MAX_WEIGHT = 127 / 2**WEIGHT_BITS
# An output is a logit in eighths, or a place among the knots of the tail's distribution.
_LOGIT_STEPS, _EVEN_ODDS, _KNOT_SPACING = 8, 64, 8
# A mean is companded by this many outputs to a factor of e.
_MEAN_STEPS = 16
# A spare output, which is trained as the scale of the residual. The least scale is that at which
# the logistic loss weighs small errors as the encoder does.
_SCALE, _MIN_SCALE = MEAN + 1, 0.32
# Sums wrap at 16, so they are pulled back from here.
_MAX_SUM = 11
# An example is its quads, and then its network, condition, quantiser, signed index and true value.
_LABELS = 5
_VALUE_ONE = 256
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def train(photos: list[Pixels], random: np.random.Generator, effort: Effort) -> None:
    size, name = _SIZES[effort], MULTIPASS_MODELS[PRESETS[effort].model_id]
    networks, pool, sources = _Networks(size), _Pool(), variations(photos, random)
    optimiser = Optimiser(networks.weights, networks.others, _RATE, size.steps)
    for step in range(0, size.steps, _STEPS_A_ROUND):
        save_model(name, **networks.arrays(_SIZES["fast"].parity_checks))  # The quickest trellis.
        context_model.cache_clear()
        for source in itertools.islice(sources, _PHOTOS_A_ROUND):
            pool.add(_examples(source, effort, random))
        pruned = min(step / size.steps / _PRUNING_END, 1)
        networks.prune(
            round(_CANDIDATES * (size.taps / _CANDIDATES) ** pruned),
            pool.sample(random, _PRUNING_BATCH),
            optimiser,
        )
        for _ in range(_STEPS_A_ROUND):
            optimiser.step(networks.loss(pool.sample(random, _BATCH)))
    save_model(name, **networks.arrays(size.parity_checks))


def _candidate_taps(plane: int, band: int, phase: int) -> list[tuple[int, int, int]]:
    """The nearest taps. Each source has a factor on its distances, and a spacing."""
    own, other = (FIRST_BANDS, THIRD_BAND) if band < 2 else (THIRD_BAND, FIRST_BANDS)
    sources = {OWN + own: 1, OWN + GRADIENTS: 1, OWN + other: 1.5, PARENTS: 1}
    if plane:
        sources |= {FIRST + own: 1.3, FIRST + GRADIENTS: 1.5, PREVIOUS + own: 1.7}
        sources |= {FIRST + other: 3, PREVIOUS + GRADIENTS: 3, PREVIOUS + other: 4}
    is_flag = phase == FLAG_NETWORK
    # Edges run down in the first band, and across in the second.
    stretch, centre = (
        ((1, 1), BLOCK // 2 - 1) if is_flag else (((0.6, 1), (1, 0.6), (1, 1))[band], 0)
    )
    distances = {
        (source, down, across): factor
        * (0.5 + np.hypot(*np.subtract((down, across), centre) * stretch))
        for source, factor in sources.items()
        for down, across in itertools.product(
            range(-BLOCK, BLOCK, 1 + (is_flag or source == PARENTS)), repeat=2
        )
    }
    blocks = itertools.product([FLAGS], (-BLOCK, 0, BLOCK), (-BLOCK, 0, BLOCK))
    certain = blocks if is_flag else [(PREDICTIONS, 0, 0)] * plane
    return [*certain, *sorted(distances, key=distances.__getitem__)][:_CANDIDATES]


_TAPS = np.array([_candidate_taps(*kind) for kind in np.ndindex(2, BANDS, PHASES + 1)], np.int8)


class _Networks:
    """All networks of a model in real numbers, stacked along the first axis."""

    def __init__(self, size: _Size) -> None:
        self.taps = torch.arange(_CANDIDATES).repeat(NETWORKS, 1)
        self.weights = [
            (torch.randn(NETWORKS, outputs, inputs) * 0.5 / inputs**0.5).requires_grad_()
            for inputs, outputs in itertools.pairwise((4 * _CANDIDATES, *size.widths))
        ]
        biases = [torch.full((NETWORKS, 1, width), 0.3) for width in size.widths]
        biases[-1][:], biases[-1][..., TAIL : TAIL + 2] = _EVEN_ODDS / _ONE, 1.5
        self.weights[-1].data[:, MEAN] = 0
        self.biases = [bias.requires_grad_() for bias in biases]
        self.conditions = torch.zeros(NETWORKS, CONDITIONS, size.widths[0], requires_grad=True)
        # At first the knots are geometric distributions, each twice as wide as the one before.
        means = 2.0 ** np.arange(-6, -5 + (MAX_ACTIVATION + 1) // _KNOT_SPACING)[:, None]
        masses = -np.diff((means / (1 + means)) ** (TOKEN_STARTS[1:] - 1))
        self.knots = torch.tensor(np.log([masses + 1e-6] * 2), dtype=torch.float32).requires_grad_()
        self.others = [*self.biases, self.conditions, self.knots]

    def loss(self, examples: Tensor, inputs: Tensor | None = None) -> Tensor:
        condition, quantiser, index, truth = examples[..., 1 - _LABELS :].long().unbind(2)
        values, overflow = self._inputs(examples) if inputs is None else inputs, 0
        for number, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            rounded = weights + (_rounded(weights) / 2**WEIGHT_BITS - weights).detach()
            if not number:
                biases = (
                    biases + functional.one_hot(condition, CONDITIONS).float() @ self.conditions
                )
                rounded = rounded / _ONE
            sums = torch.baddbmm(biases, values, rounded.mT)
            if sums.detach().abs().max() > _MAX_SUM:
                overflow += functional.softshrink(sums, _MAX_SUM).square().sum()
            values = functional.hardtanh(sums, 0, MAX_ACTIVATION / _ONE)
        # Gradients pass the clipping of the outputs, with a pull back into range.
        beyond = (sums - values)[..., : _SCALE + 1]
        outputs = (sums[..., : _SCALE + 1] - beyond.detach()) * _ONE
        scale = _MIN_SCALE + torch.exp((outputs[..., _SCALE] - _EVEN_ODDS) / _MEAN_STEPS)
        residual = (truth / _VALUE_ONE - _mean_of(outputs[..., MEAN])) / scale
        picks = torch.stack(
            [NONZERO + quantiser, TAIL + quantiser, NEGATIVE + (index.abs() > 1)], 2
        )
        nonzero, tail, negative = outputs.gather(2, picks).unbind(2)
        has_tail = index != 0
        has_tail[FLAG_NETWORK :: PHASES + 1] = False
        tokens = (
            torch.bucketize(index.abs()[has_tail], torch.from_numpy(TOKEN_STARTS), right=True) - 2
        )
        return (
            _binary_cost(nonzero, index != 0)
            + _binary_cost(negative[has_tail], index[has_tail] < 0)
            + functional.cross_entropy(
                self._tail_logits(quantiser[has_tail], tail[has_tail]), tokens, reduction="sum"
            )
            + (residual + 2 * functional.softplus(-residual)).sum()
            + scale.log().sum()
            + 0.1 * (beyond.square().sum() + overflow)
        ) / _BATCH

    def prune(self, count: int, examples: Tensor, optimiser: Optimiser) -> None:
        """Keep the taps that it would cost most to replace by their mean (Fisher pruning)."""
        first = self.weights[0]
        if count < self.taps.shape[1]:
            inputs = self._inputs(examples).requires_grad_()
            (gradients,) = torch.autograd.grad(self.loss(examples, inputs), inputs)
            effects = (gradients * (inputs - inputs.mean(1, keepdim=True))).unflatten(2, (-1, 4))
            kept = effects.sum(3).square().sum(1).topk(count).indices.sort().values
            self.taps = self.taps.gather(1, kept)
            columns = (4 * kept[..., None] + torch.arange(4)).flatten(1)[:, None]
            self.weights[0] = first.detach().take_along_dim(columns, 2).requires_grad_()
            optimiser.replace(0, self.weights[0])

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def arrays(self, parity_checks: tuple[int, int]) -> dict[str, NDArray[Any]]:
        # With the half that turns a layer's shift into rounding.
        first, *later = (
            _BIAS_STEP
            * ((biases * _ONE + 0.5) * 2**WEIGHT_BITS / _BIAS_STEP).round().short().numpy()
            for biases in (self.biases[0] + self.conditions, *self.biases[1:])
        )
        steps = torch.arange(MAX_ACTIVATION + 1.0)
        logistic = (torch.sigmoid((steps - _EVEN_ODDS) / _LOGIT_STEPS) * PROB_ONE).round()
        tails = torch.stack([self._tail_logits(q, steps).softmax(1).cumsum(1) for q in (0, 1)])
        return {
            "taps": np.take_along_axis(_TAPS, self.taps.numpy()[..., None], 1),
            **{
                f"weights_{n}": _rounded(w).numpy().astype(np.int8)
                for n, w in enumerate(self.weights)
            },
            "means": (_mean_of(steps) * MEAN_ONE).round().numpy().astype(np.int16),
            "parity_checks": np.array(parity_checks, np.int16),
            "first_biases": first,
            "later_biases": np.dstack(later)[:, 0],
            "logistic": logistic.clamp(MIN_TOKEN_SIZE * TOKENS).numpy().astype(np.uint16),
            "tails": (functional.pad(tails, (1, 0)) * 2**TAIL_BITS)
            .round()
            .numpy()
            .astype(np.uint16),
        }

    def _inputs(self, examples: Tensor) -> Tensor:
        quads = examples.take_along_dim(self.taps[:, None], 2)
        return quads.view(torch.uint8).float()

    def _tail_logits(self, quantiser: Tensor, output: Tensor) -> Tensor:
        knot = (output / _KNOT_SPACING).long()
        share = (output / _KNOT_SPACING - knot)[:, None]
        rows, knots = knot + quantiser * self.knots.shape[1], self.knots.flatten(0, 1)
        return knots.index_select(0, rows).lerp(knots.index_select(0, rows + 1), share)


def _rounded(weights: Tensor) -> Tensor:
    return (weights.detach().clamp(-_MAX_WEIGHT, _MAX_WEIGHT) * 2**WEIGHT_BITS).round()


def _mean_of(outputs: Tensor) -> Tensor:
    return torch.sinh((outputs - _EVEN_ODDS) / _MEAN_STEPS) * _MEAN_STEPS / MEAN_ONE


def _binary_cost(outputs: Tensor, truth: Tensor) -> Tensor:
    logits = (outputs - _EVEN_ODDS) / _LOGIT_STEPS
    return functional.binary_cross_entropy_with_logits(logits, truth.float(), reduction="sum")


class _Pool:
    """The latest examples of each network."""

    def __init__(self) -> None:
        self._examples = np.zeros((NETWORKS, _KEPT, _CANDIDATES + _LABELS), np.int32)
        self._added = np.zeros(NETWORKS, np.int64)

    def add(self, examples: NDArray[np.int32]) -> None:
        numbers = examples[:, _CANDIDATES].copy()
        for network in range(NETWORKS):
            own = examples[numbers == network]
            self._examples[network, (self._added[network] + np.arange(len(own))) % _KEPT] = own
            self._added[network] += len(own)

    def sample(self, random: np.random.Generator, size: int) -> Tensor:
        picks = random.integers(self._added.clip(1, _KEPT)[:, None], size=(NETWORKS, size))
        return torch.from_numpy(self._examples[np.arange(NETWORKS)[:, None], picks])


def _examples(source: Source, effort: Effort, random: np.random.Generator) -> NDArray[np.int32]:
    found, step = [], random_step(random)
    share = min(_SHARE_PER_STEP * step, 1)

    class Recorder(MultipassEncoder):
        def encode_batch(self, model: Any, batch: Any, targets: Any, *search: Any) -> Any:
            size = int(3 * share * targets.size) + 64
            examples = np.empty((size, _CANDIDATES + _LABELS), np.int32)
            offsets = contexts.tap_offsets(_TAPS.tobytes(), *batch.values.shape[2:])
            taken = _encode_tile(share, offsets, examples, model, batch, targets, *search)
            found.append(examples[:taken])
            return [np.zeros((0, 3), np.uint16)]

    encoder = LifswStepEncoder(source, PRESETS[effort]._replace(restoration=0, pool=0), Runtime())
    encoder.coder_type = Recorder
    encoder.at(step)
    return np.vstack(found)


@kernel
def _encode_tile(
    share: float,
    offsets: Any,
    examples: Any,
    model: ContextModel,
    batch: Any,
    targets: Any,
    states: Any,
    shared: Any,
) -> int:
    """`rdoq.encode_batch` for a picture of one tile, with examples in place of the symbols."""
    level, taken = contexts.start_tile(batch, 0), 0
    search = rdoq.Search(targets[0], states[0], *shared)
    for plane in range(len(level.low)):
        for band in range(BANDS * rdoq.start_plane(level, search, plane)):
            for phase in range(PHASES):
                count = rdoq.choose_flags(level, model, search, plane, band, phase)
                for i in range(count):
                    if taken < len(examples):
                        _take(level, plane, band, FLAG_NETWORK, i, offsets, examples[taken])
                        taken += 1
                contexts.record_flags(level, band, count)
            for phase in range(PHASES):
                count = rdoq.choose_indices(level, model, search, plane, band, phase)
                for i in range(count):
                    index, at = level.coded[i], np.uintp(level.positions[i])
                    quantiser = search.trellis.chosen[i] >> 1
                    sign = -1 if search.residuals[i] < 0 else 1
                    if (i + phase) * _GOLDEN_RATIO % 1 < share and taken < len(examples):
                        example = examples[taken]
                        _take(level, plane, band, phase, i, offsets, example)
                        value = flat(search.targets[band, plane])[at] / contexts.local_step(
                            level, plane, band, at
                        )
                        example[-3], example[-2], example[-1] = (
                            quantiser,
                            sign * index,
                            round(value * _VALUE_ONE),
                        )
                        taken += 1
                    level.coded[i] = sign * max(2 * index - quantiser, 0)
                contexts.record_coefficients(level, model, plane, band, count)
            contexts.end_band(level)
    contexts.end_tile(batch, 0)
    return taken


@internal
def _take(
    level: Level, plane: int, band: int, phase: int, i: int, offsets: Any, example: Any
) -> None:
    """As for a flag."""
    features, network = flat(level.features), network_number(plane, band, phase)
    for tap in range(_CANDIDATES):
        example[tap] = features[np.uintp(level.positions[i] + offsets[plane, network, tap])]
    example[-5] = network
    example[-4] = condition_number(level.steps.levels_below, plane, level.steps.weighted)
    example[-3], example[-2], example[-1] = 0, level.coded[i], 0
