"""Trains the restoration network of the multipass stream, starting from that of the serial ones.

It corrects low bands that it has itself restored, so each round draws patches with its latest self.
"""

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from benchmarks.corpus import Pixels
from benchmarks.training.examples import random_step, save_model, variations
from benchmarks.training.optimiser import (
    Optimiser,
    Tensor,
    activations,
    fixed_biases,
    fixed_weights,
)
from fracpress.backend.runtime import Runtime
from fracpress.backend.simd import LANES
from fracpress.coefficients.network import FRACTION_BITS
from fracpress.coefficients.tcq import dequantise
from fracpress.methods.lifsw import restoration
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PRESETS
from fracpress.methods.lifsw.restoration import (
    GATE_CONVOLUTIONS,
    LEVELS,
    PLANES,
    RESTORED,
    Restoration,
    Steps,
)
from fracpress.models.store import load_model
from fracpress.samples import Source
from fracpress.transforms.wavelet import Band, idwt

_WIDTH = 32
_ROUNDS, _PHOTOS_A_ROUND = 36, 59
_REMEMBERED_ROUNDS = 4
_STEPS_A_ROUND = 700
_RATE = 0.008
_BATCH = 8
_PATCH = 26
# Keeps a picture that lost next to nothing from outweighing the rest.
_LEAST_ERROR = 0.01
# Features are small, and filters start best near the size at which they saturate.
_INPUT_GAIN = 3
_IDENTITY = functional.pad(torch.eye(_WIDTH), (4 * _WIDTH, 4 * _WIDTH))


class _Patch(NamedTuple):
    inputs: NDArray[np.int16]
    # Rows x columns x LANES, in steps.
    errors: NDArray[np.float16]
    levels_below: int
    weight: float


class _Network:
    """`GatedFilter` in real numbers. Each 3x3 gate layer has a skip connection."""

    def __init__(self) -> None:
        start = {
            name: torch.tensor(array / 2**FRACTION_BITS, dtype=torch.float32)
            for name, array in load_model("restoration_1").items()
        }
        first, *middle, last = (start[f"gate_{n}"] for n in range(GATE_CONVOLUTIONS + 2))
        self._analysis, self._synthesis = start["analysis"] / _INPUT_GAIN, start["synthesis"]
        self._gates = [first, *(matrix - _IDENTITY for matrix in middle), 2 * last]
        self.matrices = [self._analysis, *self._gates, self._synthesis]
        self.biases = [
            start[f"gate_biases_{n}"] / 2**FRACTION_BITS for n in range(len(self._gates))
        ]
        for tensor in (*self.matrices, *self.biases):
            tensor.requires_grad_()

    def loss(self, patches: list[_Patch]) -> Tensor:
        inputs, errors, levels, weights = map(np.array, zip(*patches, strict=True))
        responses = _convolved(activations(inputs), _INPUT_GAIN * self._analysis).clamp(-1, 1)
        gates = responses.abs()
        for matrix, biases in zip(self._folded_gates(), self.biases, strict=True):
            gates = _convolved(gates, matrix) + biases[levels][:, None, None]
            gates = gates.clamp(-0.5, 0.5) if biases is self.biases[-1] else gates.relu_()
        outputs = _convolved(responses * gates, 2 * self._synthesis) * restoration.OUTPUT_SCALE
        # The rim of a patch sees padding where the picture would go on.
        residuals = (outputs - torch.from_numpy(errors))[:, 1:-1, 1:-1]
        return residuals.square().mean((1, 2, 3)) @ torch.from_numpy(weights).float()

    def install(self) -> None:
        arrays: dict[str, NDArray[np.integer]] = {
            "analysis": fixed_weights(_INPUT_GAIN * self._analysis),
            "synthesis": fixed_weights(self._synthesis),
        }
        for number, matrix in enumerate(self._folded_gates()):
            arrays[f"gate_{number}"] = fixed_weights(matrix)
            arrays[f"gate_biases_{number}"] = fixed_biases(self.biases[number])
        save_model(f"restoration_{RESTORED}", **arrays)
        restoration.network.cache_clear()

    def _folded_gates(self) -> list[Tensor]:
        """With the input that a layer adds to as one more weight at its centre."""
        first, *middle, last = self._gates
        return [first, *(matrix + _IDENTITY for matrix in middle), last / 2]


def _convolved(values: Tensor, matrix: Tensor) -> Tensor:
    if matrix.shape[1] == values.shape[-1]:
        return values @ matrix.T
    kernels = matrix.view(len(matrix), 3, 3, -1).permute(0, 3, 1, 2)
    return functional.conv2d(values.permute(0, 3, 1, 2), kernels, padding=1).permute(0, 2, 3, 1)


def train(photos: list[Pixels], random: np.random.Generator) -> None:
    network, sources = _Network(), variations(photos, random)
    optimiser = Optimiser(network.matrices, network.biases, _RATE, _ROUNDS * _STEPS_A_ROUND)
    rounds: collections.deque[list[_Patch]] = collections.deque(maxlen=_REMEMBERED_ROUNDS)
    network.install()
    for _ in range(_ROUNDS):
        drawn = itertools.islice(sources, _PHOTOS_A_ROUND)
        rounds.append([patch for source in drawn for patch in _patches(source, random)])
        patches = list(itertools.chain(*rounds))
        for batch in random.integers(len(patches), size=(_STEPS_A_ROUND, _BATCH)):
            optimiser.step(network.loss([patches[number] for number in batch]))
        network.install()


def _patches(source: Source, random: np.random.Generator) -> Iterator[_Patch]:
    """Errors count against the picture's own mean error, as they do in decibels."""
    levels = list(_levels(source, random_step(random)))
    mean_error = float(np.square(levels[-1].errors, dtype=np.float32).mean()) + _LEAST_ERROR
    for level in levels:
        size = np.array(level.errors.shape[:2])
        for top, left in random.integers(size - _PATCH + 1, size=(size.prod() // _PATCH**2, 2)):
            area = slice(top, top + _PATCH), slice(left, left + _PATCH)
            error = np.square(level.errors[area], dtype=np.float32).mean()
            # Where little was lost there is little to learn.
            prob = float(np.clip(0.4 * error / mean_error, 0.2, 1))
            if random.random() < prob:
                inputs, errors = level.inputs[area].copy(), level.errors[area].copy()
                yield _Patch(inputs, errors, level.levels_below, 0.1 / (mean_error * prob))


def _levels(source: Source, step: float) -> Iterator[_Patch]:
    """Each level that is restored, whole."""
    preset = PRESETS["default"]._replace(pool=0, psnr_tune=PRESETS["max"].psnr_tune)
    encoder = LifswStepEncoder(source, preset, Runtime())
    coded, coefficients = encoder.at(step).coded, encoder.pyramid()
    true_low, low = coefficients[0][0], dequantise(coded.quantised[0][0], coded.tcq_step)
    for depth in range(1, len(coefficients)):
        below = len(coefficients) - 1 - depth
        truth, steps = [true_low, *coefficients[depth]], coded.level_steps(below)
        bands = [low, *(dequantise(band, coded.tcq_step) for band in coded.quantised[depth])]
        if below < LEVELS:
            inputs = restoration.inputs_of(bands, steps, 0)
            yield _Patch(inputs, _errors(truth, bands, steps), below, 1)
        if 0 < below < LEVELS:
            bands = restoration.restore(bands, steps, below, Restoration(RESTORED, 1))
        if below:
            true_low, low = idwt(truth), idwt(bands)


def _errors(truth: list[Band], bands: list[Band], steps: Steps) -> NDArray[np.float16]:
    planes, rows, columns = bands[-1].shape
    errors = np.zeros((rows, columns, LANES), np.float16)
    for number, (true, decoded) in enumerate(zip(truth, bands, strict=True)):
        error = (true - decoded)[:, :rows, :columns].transpose(1, 2, 0) / steps
        errors[..., PLANES * number : PLANES * number + planes] = error
    return errors
