"""Encodes one channel, choosing its guides, its model and its knots by trials on an excerpt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fracpress.methods.causal.estimates import excerpt
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.channels import Outline, assemble
from fracpress.methods.causal.signals.domains import MIN_LAG, Map
from fracpress.methods.causal.signals.filtered import Guides
from fracpress.methods.causal.signals.interpolation import KNOT_SCALE
from fracpress.methods.causal.signals.knots import fit_knots, promising_halvings
from fracpress.methods.causal.signals.layers import Layer, Packed, pack_layer
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.planning import choose_guides, plan_layer
from fracpress.methods.causal.signals.search import Search, find_maps
from fracpress.methods.causal.signals.tools import Tolerance, Tools
from gpu.runtime import Runtime

_TRIAL_RUNS = 8
# An excerpt that codes to fewer bytes than this says too little, so all the samples are tried.
_TELLING_BYTES = 256
# Contexts of whole indices are slow, and too sparse to learn, past this many bits a sample.
_MOST_SEQUENCE_BITS = 7
# Under a bound, knots are coded this much finer than samples, so that few samples need mending.
_KNOT_STEP = 0.6
# The squared error, in steps, that a bit is worth when there is no bound.
_ERROR_PER_BIT = 0.12


class _Recipe(NamedTuple):
    model: ModelName
    halvings: int = 0


def encode_channel(
    levels: Integers,
    tolerance: Tolerance,
    earlier: Sequence[Integers],
    tools: Tools,
    runtime: Runtime,
) -> Packed:
    """`earlier` are the channels before this one, as they decode."""
    guides = choose_guides(levels, earlier) if tools.model in FILTERS else []
    encoder = _Encoder(levels, tolerance, [earlier[-back] for back in guides], tools, runtime)
    recipe = encoder.best_recipe() if tools.trial_length else _Recipe(tools.model)
    data, decoded = encoder.encode(recipe)
    outline = Outline(halvings=recipe.halvings, guides=guides if recipe.model in FILTERS else [])
    return Packed(outline.pack() + data, decoded)


@dataclass(frozen=True)
class _Encoder:
    levels: Integers
    tolerance: Tolerance
    guides: list[Integers]
    tools: Tools
    runtime: Runtime

    def best_recipe(self) -> _Recipe:
        trial = self._on_excerpt(self.tools.trial_length)
        tallied = trial._cost(_Recipe("histogram"))
        if tallied < 8 * _TELLING_BYTES:
            trial = self._on_excerpt(len(self.levels))
        recipes = [_Recipe("histogram"), _Recipe(self.tools.model)]
        if tallied < _MOST_SEQUENCE_BITS * len(trial.levels):
            recipes.insert(1, _Recipe("sequence"))
        best = min(recipes, key=trial._cost)
        if self.tools.row or not (halvings := promising_halvings(self.levels, self.tolerance)):
            return best
        trial = self._on_excerpt(
            max(len(trial.levels), 2 * self.tools.trial_length << halvings[0] // 2)
        )
        return min(
            [best, *(_Recipe(self.tools.model, count) for count in halvings)], key=trial._cost
        )

    def encode(self, recipe: _Recipe) -> Packed:
        parts = []

        def next_layer(_length: int, guides: Guides, curve: Integers | None) -> Integers:
            if curve is not None:
                part = self._layer(self.levels - curve, self.tolerance, "sparse", guides, ())
            elif recipe.halvings:
                knots = fit_knots(self.levels, recipe.halvings)
                tolerance, searches = self._for_knots(recipe.halvings), self.tools.knot_searches
                part = self._layer(knots, tolerance, recipe.model, guides, searches)
            else:
                searches = self.tools.sample_searches
                part = self._layer(self.levels, self.tolerance, recipe.model, guides, searches)
            parts.append(part.data)
            return part.levels

        outline = Outline(halvings=recipe.halvings, guides=list(range(1, len(self.guides) + 1)))
        decoded = assemble(outline, len(self.levels), self.guides[::-1], next_layer)
        return Packed(b"".join(parts), decoded)

    def _layer(
        self,
        levels: Integers,
        tolerance: Tolerance,
        model: ModelName,
        guides: Guides,
        searches: tuple[Search, ...],
    ) -> Packed:
        self.runtime.checkpoint()
        plain = plan_layer(levels, tolerance.step, model)
        layers = [
            plain.model_copy(update={"maps": maps})
            for maps in self._maps(levels, plain, searches)
            if maps
        ]
        if not layers or (len(levels) <= self.tools.checked_length and not self.tools.row):
            layers.append(plain)
        packed = (pack_layer(layer, levels, tolerance.reach, guides) for layer in layers)
        return min(packed, key=lambda part: len(part.data))

    def _maps(
        self, levels: Integers, layer: Layer, searches: tuple[Search, ...]
    ) -> list[list[Map]]:
        row = self.tools.row
        if layer.model in ("quick", "histogram"):
            return []
        if MIN_LAG <= row < len(levels) - MIN_LAG:
            return [[Map(range=row, size=len(levels) - row, lag=row)]]
        return [find_maps(levels, layer, search, self.runtime) for search in searches]

    def _for_knots(self, halvings: int) -> Tolerance:
        finer = _KNOT_STEP if self.tolerance.is_bound else 2 ** (-halvings / 2)
        return Tolerance.around(max(round(self.tolerance.step * KNOT_SCALE * finer), 1))

    def _cost(self, recipe: _Recipe) -> float:
        data, decoded = self.encode(recipe)
        if self.tolerance.is_bound:
            return 8 * len(data)
        errors = (decoded - self.levels) / self.tolerance.step
        return 8 * len(data) + float(errors @ errors) / _ERROR_PER_BIT

    def _on_excerpt(self, length: int) -> "_Encoder":
        """The encoder, without maps, of runs from all over that are joined into one signal."""
        tools = self.tools._replace(sample_searches=(), knot_searches=(), row=0)
        if len(self.levels) <= length:
            return replace(self, tools=tools)
        levels, *guides = (
            excerpt(row, _TRIAL_RUNS, length // _TRIAL_RUNS) for row in (self.levels, *self.guides)
        )
        return replace(self, levels=_joined(levels), guides=list(map(_joined, guides)), tools=tools)


def _joined(runs: Integers) -> Integers:
    """Close the jumps between runs, unless the runs are as rough as that themselves."""
    jumps = runs[1:, 0] - runs[:-1, -1]
    roughness = np.abs(np.diff(runs).astype(np.float64)).max()
    jumps[np.abs(jumps.astype(np.float64)) <= roughness] = 0
    return (runs - np.concatenate([[0], jumps.cumsum()])[:, None]).ravel()
