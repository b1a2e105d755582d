"""Fits the encoder's tunes by simultaneous perturbation (SPSA), and prints them for presets.py.

Each crop is encoded with all values moved at random one way, and then the other way. The two are
compared by the size that they would have at equal score.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.corpus import Pixels
from benchmarks.training.examples import variations
from fracpress.backend.runtime import Runtime
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from fracpress.methods.lifsw.encoder import LifswStepEncoder
from fracpress.methods.lifsw.presets import PERCEPTUAL, PRESETS, PSNR, LifswPreset, Tune, Weighting
from fracpress.samples import Source

# How far a value is moved, by its field.
_DELTAS = {
    "lambdas": 0.03,
    "phases": 0.1,
    "block_rule": 0.5,
    "dead_zone": 0.15,
    "overlap_shares": 0.25,
    "diffusion": 0.25,
    "shares": 0.25,
    "exponents": 0.03,
    "luma_share": 0.03,
    "mix": 0.03,
    "steps": 0.12,
    "diagonals": 0.12,
    "tilts": 0.08,
    "strengths": 0.03,
    "knees": 0.8,
}
_ROUNDS, _CROPS_A_ROUND, _RATE = 200, 24, 0.5
_STEPS = {PSNR: (9, 70), PERCEPTUAL: (4, 45)}
# SSIMULACRA2 alone would give up colour and texture that it does not see.
_PSNR_SHARE = 0.15
# A flat crop may come back exact.
_LEAST_ERROR = 0.01

Score = Callable[[Pixels], float]


def train(photos: list[Pixels], random: np.random.Generator) -> None:
    for tune in (PSNR, PERCEPTUAL):
        print(fit(tune, PRESETS["default"], variations(photos, random), random))


def fit(
    tune: Tune, preset: LifswPreset, sources: Iterator[Source], random: np.random.Generator
) -> Tune:
    values, deltas = np.array(list(_leaves(tune))).T
    lowest, highest = np.log(_STEPS[PERCEPTUAL if tune.weighting else PSNR])
    preset, variance = preset._replace(restoration=0, pool=0), 0.0
    for number in range(_ROUNDS):
        gradient = np.zeros(len(values))
        for _ in range(_CROPS_A_ROUND):
            signs = random.choice([-1, 1], len(values))
            pair = [_rebuilt(tune, iter(values + way * signs * deltas)) for way in (1, -1)]
            step = math.exp(random.uniform(lowest, highest))
            gradient += signs * _size_difference(next(sources), step, preset, *pair)
        variance += (np.mean(gradient**2) - variance) / min(number + 1, 10)
        values -= _RATE * (1 - number / _ROUNDS) * deltas * gradient / math.sqrt(variance)
    fitted: Tune = _rebuilt(tune, iter(values))
    return fitted


def _size_difference(
    source: Source, step: float, preset: LifswPreset, first: Tune, second: Tune
) -> float:
    """The logarithm of the first's size over the second's, at equal score."""
    scores = _scores(source.samples, first)

    def point(tune: Tune, step: float) -> Any:
        trial = LifswStepEncoder(source, preset, Runtime(), tune).at(step)
        size = math.log(sum(map(len, trial.segments)))
        return np.array([size, *(score(trial.reconstruction) for score in scores)])

    base = point(second, step)
    change, along_curve = point(first, step) - base, point(second, step * 0.8) - base
    differences = change[0] - change[1:] * along_curve[0] / np.maximum(along_curve[1:], 0.02)
    shares = [1 - _PSNR_SHARE, _PSNR_SHARE] if first.weighting else [1]
    return float(np.clip(differences @ shares, -0.1, 0.1))


def _scores(original: Pixels, tune: Tune) -> list[Score]:
    """Each rises about in line with the logarithm of the size."""

    def by_error(decoded: Pixels) -> float:
        error = np.square(decoded - original.astype(np.float64)).mean()
        return -math.log10(error + _LEAST_ERROR)

    if not tune.weighting:
        return [by_error]
    meter = Ssimulacra2(original)
    return [lambda decoded: -math.log(101 - meter.score(decoded)), by_error]


def _leaves(part: Any, field: str = "") -> Iterator[tuple[float, float]]:
    """Every value that is fitted, with its delta."""
    if isinstance(part, Tune | Weighting):
        for name, value in vars(part).items():
            yield from _leaves(value, name)
    elif isinstance(part, tuple):
        for value in part:
            yield from _leaves(value, field)
    elif field in _DELTAS:
        yield part, _DELTAS[field]


def _rebuilt(part: Any, values: Iterator[float], field: str = "") -> Any:
    if isinstance(part, Tune | Weighting):
        fields = {name: _rebuilt(value, values, name) for name, value in vars(part).items()}
        return dataclasses.replace(part, **fields)
    if isinstance(part, tuple):
        return tuple(_rebuilt(value, values, field) for value in part)
    return round(float(next(values)), 3) if field in _DELTAS else part
