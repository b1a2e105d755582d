"""Encodes one channel: chooses its guides, and keeps the best of the recipes that trials leave."""

from collections.abc import Sequence

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.signals.guides import choose_guides
from fracpress.methods.causal.signals.layers import Packed
from fracpress.methods.causal.signals.models import FILTERS
from fracpress.methods.causal.signals.recipes import Recipe, Task
from fracpress.methods.causal.signals.tools import Tolerance, Tools
from fracpress.methods.causal.signals.trials import best_recipes


def encode_channel(
    levels: Integers,
    tolerance: Tolerance,
    earlier: Sequence[Integers],
    tools: Tools,
    runtime: Runtime,
) -> Packed:
    """`earlier` are the channels before this one, as they decode."""
    backs = choose_guides(levels, earlier) if tools.model in FILTERS else []
    task = Task(levels, tolerance, {back: earlier[-back] for back in backs}, tools, runtime)
    recipes = best_recipes(task) if tools.trial_length else [Recipe(tools.model)]
    return min(map(task.encode, recipes), key=task.cost)
