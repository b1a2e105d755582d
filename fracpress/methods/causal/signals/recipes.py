"""Encodes a channel by a recipe: under a model, through knots or not, with domains that pay."""

from dataclasses import dataclass
from typing import NamedTuple

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.channels import Outline, assemble
from fracpress.methods.causal.signals.domains import MIN_LAG, Map
from fracpress.methods.causal.signals.filtered import Guides
from fracpress.methods.causal.signals.interpolation import KNOT_SCALE
from fracpress.methods.causal.signals.knots import fit_knots
from fracpress.methods.causal.signals.layers import Packed, pack_layer
from fracpress.methods.causal.signals.models import FILTERS, ModelName
from fracpress.methods.causal.signals.planning import plan_layer
from fracpress.methods.causal.signals.search import Search, find_maps
from fracpress.methods.causal.signals.settings import Layer
from fracpress.methods.causal.signals.tools import Tolerance, Tools

# The squared error, in steps, that a bit is worth when there is no bound.
_ERROR_PER_BIT = 0.12


class Recipe(NamedTuple):
    model: ModelName
    halvings: int = 0
    # Under a bound, knots are coded this much finer than samples, so that few need mending.
    knot_step: float = 0.6


@dataclass(frozen=True)
class Task:
    levels: Integers
    tolerance: Tolerance
    # By how many channels back they lie.
    guides: dict[int, Integers]
    tools: Tools
    runtime: Runtime

    def encode(self, recipe: Recipe) -> Packed:
        backs = list(self.guides) if recipe.model in FILTERS else []
        outline = Outline(halvings=recipe.halvings, guides=backs)
        parts = [outline.pack()]

        def next_layer(_length: int, guides: Guides, curve: Integers | None) -> Integers:
            if curve is not None:
                part = self._layer(self.levels - curve, self.tolerance, "sparse", guides, ())
            elif recipe.halvings:
                knots = fit_knots(self.levels, recipe.halvings)
                tolerance, searches = self._for_knots(recipe), self.tools.knot_searches
                part = self._layer(knots, tolerance, recipe.model, guides, searches)
            else:
                searches = self.tools.sample_searches
                part = self._layer(self.levels, self.tolerance, recipe.model, guides, searches)
            parts.append(part.data)
            return part.levels

        rows = tuple(self.guides[back] for back in backs)
        decoded = assemble(recipe.halvings, len(self.levels), rows, next_layer)
        return Packed(b"".join(parts), decoded)

    def cost(self, packed: Packed) -> float:
        """In bits. Without a bound, the error counts too."""
        if self.tolerance.is_bound:
            return 8 * len(packed.data)
        errors = (packed.levels - self.levels) / self.tolerance.step
        return 8 * len(packed.data) + float(errors @ errors) / _ERROR_PER_BIT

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

    def _for_knots(self, recipe: Recipe) -> Tolerance:
        finer = recipe.knot_step if self.tolerance.is_bound else 2 ** (-recipe.halvings / 2)
        return Tolerance.around(max(round(self.tolerance.step * KNOT_SCALE * finer), 1))
