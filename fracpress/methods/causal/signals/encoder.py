"""Encodes a channel: trials on an excerpt narrow down the modes, and the cheapest is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import sized, varint
from fracpress.entropy import range_coder
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.rd_model import excerpt
from fracpress.methods.causal.signals import mode_decision, open_loop
from fracpress.methods.causal.signals.cascade import References, code_cascade, new_dpcm
from fracpress.methods.causal.signals.decoder import code_channel
from fracpress.methods.causal.signals.interpolation import KNOT_SCALE
from fracpress.methods.causal.signals.lag_search import find_maps
from fracpress.methods.causal.signals.presets import (
    LIST_PRESET,
    LOSSLESS,
    LagSearch,
    SignalPreset,
    Tolerance,
)
from fracpress.methods.causal.signals.settings import (
    MIN_LAG,
    ChannelHeader,
    Layer,
    Map,
    ModelName,
    is_cascade,
    pack_layer_header,
)

# The squared error, in steps, that a bit is worth when there is no bound.
_RD_LAMBDA = 0.12
_EXCERPT_RUNS = 8
# An excerpt that codes to fewer bits than this says too little, so all the samples are tried.
_MIN_RELIABLE_BITS = 2048
# Contexts of whole indices are slow, and too sparse to learn, past this many bits a sample.
_MAX_SEQUENCE_BITS = 7
# A cascade that comes this close to a histogram may yet beat it with its maps.
_CASCADE_MARGIN = 1.2
_MAX_BYTES_PER_SAMPLE, _SPARE_BYTES = 32, 1024


class CodedSamples(NamedTuple):
    data: bytes
    decoded: Integers


class _Mode(NamedTuple):
    model: ModelName
    halvings: int = 0
    # Under a bound, knots are coded this much finer than samples, so that few need correcting.
    knot_step: float = 0.6


def encode_channel(
    samples: Integers,
    tolerance: Tolerance,
    earlier: Sequence[Integers],
    preset: SignalPreset,
    runtime: Runtime,
) -> CodedSamples:
    """`earlier` are the channels before this one, as they decode."""
    chosen = mode_decision.choose_references(samples, earlier) if is_cascade(preset.model) else []
    references = {distance: earlier[-distance] for distance in chosen}
    encoder = _ChannelEncoder(samples, tolerance, references, preset, runtime)
    modes = _best_modes(encoder) if preset.trial_length else [_Mode(preset.model)]
    return min(map(encoder.encode, modes), key=encoder.cost)


def pack_list(numbers: Integers, runtime: Runtime) -> bytes:
    """Store integers of side information as a lossless channel."""
    data = encode_channel(numbers, LOSSLESS, [], LIST_PRESET, runtime).data if len(numbers) else b""
    return varint(len(numbers)) + data


@dataclass(frozen=True)
class _ChannelEncoder:
    samples: Integers
    tolerance: Tolerance
    # By how many channels back they lie.
    references: dict[int, Integers]
    preset: SignalPreset
    runtime: Runtime

    def encode(self, mode: _Mode) -> CodedSamples:
        used = self.references if is_cascade(mode.model) else {}
        header = ChannelHeader(halvings=mode.halvings, guides=list(used))
        parts = [header.pack()]

        def code_layer(_length: int, references: References, curve: Integers | None) -> Integers:
            if curve is not None:
                part = self._layer(self.samples - curve, self.tolerance, "sparse", references, ())
            elif mode.halvings:
                knots = mode_decision.fit_knots(self.samples, mode.halvings)
                tolerance, searches = self._knot_tolerance(mode), self.preset.knot_searches
                part = self._layer(knots, tolerance, mode.model, references, searches)
            else:
                searches = self.preset.sample_searches
                part = self._layer(self.samples, self.tolerance, mode.model, references, searches)
            parts.append(part.data)
            return part.decoded

        decoded = code_channel(header, len(self.samples), tuple(used.values()), code_layer)
        return CodedSamples(b"".join(parts), decoded)

    def cost(self, coded: CodedSamples) -> float:
        """In bits. Without a bound, the distortion counts too."""
        if self.tolerance.is_bound:
            return 8 * len(coded.data)
        errors = (coded.decoded - self.samples) / self.tolerance.step
        return 8 * len(coded.data) + float(errors @ errors) / _RD_LAMBDA

    def costs(self, *modes: _Mode) -> dict[_Mode, float]:
        return {mode: self.cost(self.encode(mode)) for mode in modes}

    def on_excerpt(self, length: int) -> "_ChannelEncoder":
        """An encoder, without maps, of runs from all over that are joined into one signal."""
        preset = self.preset._replace(sample_searches=(), knot_searches=(), row=0)
        samples = _joined(self.samples, length)
        references = {distance: _joined(row, length) for distance, row in self.references.items()}
        return replace(self, samples=samples, references=references, preset=preset)

    def _layer(
        self,
        samples: Integers,
        tolerance: Tolerance,
        model: ModelName,
        references: References,
        searches: tuple[LagSearch, ...],
    ) -> CodedSamples:
        self.runtime.checkpoint()
        plain = mode_decision.plan_layer(samples, tolerance.step, model)
        found = self._maps(samples, plain, searches)
        layers = [plain.model_copy(update={"maps": maps}) for maps in found if maps]
        if not layers or (len(samples) <= self.preset.checked_length and not self.preset.row):
            layers.append(plain)
        coded = (_pack_layer(layer, samples, tolerance, references) for layer in layers)
        return min(coded, key=lambda part: len(part.data))

    def _maps(
        self, samples: Integers, layer: Layer, searches: tuple[LagSearch, ...]
    ) -> list[list[Map]]:
        if layer.model in ("quick", "histogram"):
            return []
        if MIN_LAG <= (row := self.preset.row) < len(samples) - MIN_LAG:
            return [[Map(range=row, size=len(samples) - row, lag=row)]]
        return [find_maps(samples, layer, search, self.runtime) for search in searches]

    def _knot_tolerance(self, mode: _Mode) -> Tolerance:
        finer = mode.knot_step if self.tolerance.is_bound else 2 ** (-mode.halvings / 2)
        return Tolerance.around(max(round(self.tolerance.step * KNOT_SCALE * finer), 1))


def _pack_layer(
    layer: Layer, samples: Integers, tolerance: Tolerance, references: References
) -> CodedSamples:
    coder = range_coder.start_encoder(_MAX_BYTES_PER_SAMPLE * len(samples) + _SPARE_BYTES)
    if is_cascade(layer.model):
        decoded = samples.copy()
        # No index is needed again, so each is overwritten by its sample.
        dpcm = new_dpcm(layer, decoded, decoded, tolerance.dead_zone)
        code_cascade(coder, layer, dpcm, references)
    else:
        indices, decoded = open_loop.quantise(samples, layer)
        open_loop.code_indices(coder, layer, indices)
    stream = sized([range_coder.finish_encoder(coder)])
    return CodedSamples(pack_layer_header(layer) + stream, decoded)


def _best_modes(encoder: _ChannelEncoder) -> list[_Mode]:
    histogram, cascade = _Mode("histogram"), _Mode(encoder.preset.model)
    trial = encoder.on_excerpt(encoder.preset.trial_length)
    costs = trial.costs(histogram)
    if costs[histogram] < _MIN_RELIABLE_BITS and len(trial.samples) < len(encoder.samples):
        trial = encoder.on_excerpt(len(encoder.samples))
        costs = trial.costs(histogram)
    if costs[histogram] < _MAX_SEQUENCE_BITS * len(trial.samples):
        costs |= trial.costs(_Mode("sequence"))
    costs |= trial.costs(cascade)
    best = _decimated_if_better(encoder, _cheapest(costs), len(trial.samples))
    is_close = best == histogram and costs[cascade] < _CASCADE_MARGIN * costs[best]
    return [best, cascade] if is_close and encoder.preset.sample_searches else [best]


def _decimated_if_better(encoder: _ChannelEncoder, plain: _Mode, min_length: int) -> _Mode:
    preset, tolerance = encoder.preset, encoder.tolerance
    if preset.row or not (halvings := mode_decision.candidate_halvings(encoder.samples, tolerance)):
        return plain
    # Sparser knots take more samples to learn from.
    trial = encoder.on_excerpt(max(min_length, 2 * preset.trial_length << halvings[0] // 2))
    costs = trial.costs(plain, *(_Mode(preset.model, count) for count in halvings))
    if (best := _cheapest(costs)).halvings and tolerance.is_bound:
        costs |= trial.costs(*(best._replace(knot_step=step) for step in preset.knot_steps))
    return _cheapest(costs)


def _cheapest(costs: dict[_Mode, float]) -> _Mode:
    return min(costs, key=costs.__getitem__)


def _joined(samples: Integers, length: int) -> Integers:
    """Close the jumps between runs, unless the runs are as rough as that themselves."""
    if len(samples) <= length:
        return samples
    runs = excerpt(samples, _EXCERPT_RUNS, length // _EXCERPT_RUNS)
    jumps = runs[1:, 0] - runs[:-1, -1]
    roughness = np.abs(np.diff(runs).astype(np.float64)).max()
    jumps[np.abs(jumps.astype(np.float64)) <= roughness] = 0
    return np.ravel(runs - np.concatenate([[0], jumps.cumsum()])[:, None])
