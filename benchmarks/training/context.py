"""Trains the context networks: first to choose their taps, then on their own encodings."""

import functools
import itertools
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from benchmarks.corpus import Pixels
from benchmarks.training.context_examples import (
    TRAINED_CLASSES,
    Taps,
    TrainingSet,
    candidate_taps,
    draw,
)
from benchmarks.training.examples import encodings, save_model
from benchmarks.training.optimiser import (
    Optimiser,
    Tensor,
    activations,
    fixed_biases,
    fixed_weights,
    new_matrix,
)
from fracpress.backend.runtime import spans
from fracpress.backend.simd import LANES
from fracpress.coefficients.neural_model import (
    BANDS,
    BIAS_SETS,
    LOGIT_BITS,
    LOGIT_LIMIT,
    NONZERO,
    SIGN,
    context_model,
)
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.methods.lifsw.bitstream import CONTEXT_MODEL

# For the first plane's networks, and for those of later planes.
_WIDTHS = (48, 32)
_TAPS = (36, 28)
_FINAL_STEPS = (7000, 3000)
_PRUNINGS = 2
_PRUNING_STEPS = 300
_PRUNING_BATCH = 16_000
_BATCH = 1536
_DECISIONS = 2 * TRAINED_CLASSES


class _Batch(NamedTuple):
    inputs: Tensor
    bias_sets: Tensor
    # Only a few of the head's decisions come up in binarising an index: which, and their outcomes.
    used: Tensor
    bits: Tensor

    @classmethod
    def drawn(cls, samples: TrainingSet, size: int, random: np.random.Generator) -> Self:
        chosen = random.integers(len(samples.symbols), size=size)
        outcomes = _binarisations()[samples.symbols[chosen]].ravel()
        used = np.flatnonzero(outcomes >= 0)
        return cls(
            activations(samples.pairs.take(chosen, axis=0)),
            torch.eye(BIAS_SETS)[samples.bias_sets[chosen]],
            torch.from_numpy(used),
            torch.from_numpy(outcomes[used]).float(),
        )

    def precision(self) -> Tensor:
        return torch.linalg.inv(torch.cov(self.inputs.T) + 1e-4 * torch.eye(self.inputs.shape[1]))


class _Network:
    def __init__(self, taps: Taps, width: int) -> None:
        self.taps = taps
        self._first = new_matrix(width, 2 * len(taps), gain=0.5)
        self._biases = torch.zeros(BIAS_SETS, width, requires_grad=True)
        # One lane is left for a constant, which gives the head its biases.
        self._hidden = new_matrix(LANES - 1, width)
        self._hidden_biases = torch.full([LANES - 1], 0.2, requires_grad=True)
        self._head = torch.zeros(2 * _DECISIONS, LANES, requires_grad=True)

    def fit(self, samples: TrainingSet, steps: int, random: np.random.Generator) -> None:
        others = [self._biases, self._hidden_biases, self._head]
        optimiser = Optimiser([self._first, self._hidden], others, 0.7 / steps**0.5, steps)
        for _ in range(steps):
            batch = _Batch.drawn(samples, _BATCH, random)
            optimiser.step(self._loss(self._sums(batch), batch))

    def prune(self, samples: TrainingSet, count: int, random: np.random.Generator) -> TrainingSet:
        """Keep the `count` taps whose removal costs most when the others stand in for them."""
        kept = np.arange(len(self.taps))
        batch = _Batch.drawn(samples, _PRUNING_BATCH, random)
        with torch.no_grad():
            while len(kept) > count:
                losses = self._losses_without_each_tap(batch)
                worst = np.argsort(losses)[: min(len(kept) - count, len(kept) // 12)]
                batch, kept = self._drop(worst, batch), np.delete(kept, worst)
        self.taps = self.taps[kept]
        return samples._replace(pairs=samples.pairs.take(kept, axis=1))

    def _sums(self, batch: _Batch) -> Tensor:
        return batch.inputs @ self._first.T + batch.bias_sets @ self._biases

    def _loss(self, sums: Tensor, batch: _Batch) -> Tensor:
        hidden = torch.relu(functional.linear(sums.relu(), self._hidden, self._hidden_biases))
        logits = functional.linear(hidden, self._head[:, :-1], self._head[:, -1])
        used = logits.ravel().index_select(0, batch.used)
        loss = functional.binary_cross_entropy_with_logits(used, batch.bits, reduction="sum")
        return loss / len(sums)

    def _losses_without_each_tap(self, batch: _Batch) -> list[float]:
        sums, precision = self._sums(batch), batch.precision()
        whitened = (batch.inputs - batch.inputs.mean(0)) @ precision
        losses = []
        for pair in spans(len(precision), 2):
            innovation = whitened[:, pair] @ torch.linalg.inv(precision[pair, pair])
            losses.append(float(self._loss(sums - innovation @ self._first[:, pair].T, batch)))
        return losses

    def _drop(self, taps: NDArray[np.int64], batch: _Batch) -> _Batch:
        """Replace some taps by their regression on the rest."""
        precision, means = batch.precision(), batch.inputs.mean(0)
        gone = np.isin(np.arange(len(means)) // 2, taps)
        regression = torch.linalg.solve(precision[gone][:, gone], precision[gone])
        weights = self._first - self._first[:, gone] @ regression
        self._biases += (self._first - weights) @ means
        self._first = weights[:, ~gone].requires_grad_()
        return batch._replace(inputs=batch.inputs[:, ~gone])

    def arrays(self) -> dict[str, NDArray[np.integer]]:
        return {
            "taps": self.taps,
            "first": fixed_weights(self._first),
            "biases": fixed_biases(self._biases),
            "hidden": fixed_weights(functional.pad(self._hidden, (0, 0, 0, 1))),
            "hidden_biases": fixed_biases(functional.pad(self._hidden_biases, (0, 1), value=1)),
            "head": fixed_weights(self._head).reshape(2, _DECISIONS, LANES),
        }


def train(photos: list[Pixels], random: np.random.Generator) -> None:
    _refine(_choose_taps(photos, random), photos, random)


def _choose_taps(photos: list[Pixels], random: np.random.Generator) -> list[_Network]:
    networks = [_Network(candidate_taps(n), _WIDTHS[n // BANDS]) for n in range(2 * BANDS)]
    drawn = draw(encodings(photos, 2, "fast", random), [net.taps for net in networks], random)
    for number, (network, samples) in enumerate(zip(networks, drawn, strict=True)):
        counts = np.geomspace(len(network.taps), _TAPS[number // BANDS], _PRUNINGS + 1)
        for count in np.rint(counts[1:]):
            network.fit(samples, _PRUNING_STEPS, random)
            samples = network.prune(samples, int(count), random)
        network.fit(samples, _PRUNING_STEPS, random)
    _install(networks)
    return networks


def _refine(networks: list[_Network], photos: list[Pixels], random: np.random.Generator) -> None:
    drawn = draw(encodings(photos, 7, "default", random), [net.taps for net in networks], random)
    for number, (network, samples) in enumerate(zip(networks, drawn, strict=True)):
        network.fit(samples, _FINAL_STEPS[number // BANDS], random)
    _install(networks)


def _install(networks: list[_Network]) -> None:
    logits = (np.arange(2 * LOGIT_LIMIT << LOGIT_BITS) + 0.5) / 2**LOGIT_BITS - LOGIT_LIMIT
    arrays = {
        f"{part}_{number}": array
        for number, network in enumerate(networks)
        for part, array in network.arrays().items()
    }
    probs = np.rint(PROB_ONE / (1 + np.exp(-logits))).astype(np.uint16)
    save_model(CONTEXT_MODEL, chances=probs, **arrays)
    context_model.cache_clear()


@functools.cache
def _binarisations() -> NDArray[np.int8]:
    """For each symbol, the outcome at each row of the head; -1 where that row is not used."""
    outcomes = np.full((TRAINED_CLASSES + 1, 2, 2, 2, _DECISIONS), -1, np.int8)
    for index_class, negative, quantiser in itertools.product(*map(range, outcomes.shape[:3])):
        binarisation = outcomes[index_class, negative, quantiser, quantiser]
        binarisation[NONZERO] = index_class > 0
        binarisation[SIGN] = negative if index_class else -1
        for passed in range(1, min(index_class + 1, TRAINED_CLASSES)):
            binarisation[2 * passed + negative] = index_class > passed
    return outcomes.reshape(-1, 2 * _DECISIONS)
