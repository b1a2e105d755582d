"""Narrows down a channel's recipes by trying them, without domains, on an excerpt."""

from dataclasses import replace

import numpy as np

from fracpress.methods.causal.integers import Integers
from fracpress.methods.causal.rd_model import excerpt
from fracpress.methods.causal.signals.knots import promising_halvings
from fracpress.methods.causal.signals.recipes import Recipe, Task

_RUNS = 8
# An excerpt that codes to fewer bits than this says too little, so all the samples are tried.
_TELLING_BITS = 2048
# Contexts of whole indices are slow, and too sparse to learn, past this many bits a sample.
_MOST_SEQUENCE_BITS = 7
# Filters that come this close to a histogram may yet beat it with their domains.
_CLOSE = 1.2

_HISTOGRAM, _SEQUENCE = Recipe("histogram"), Recipe("sequence")


def best_recipes(task: Task) -> list[Recipe]:
    trial, filters = _on_excerpt(task, task.tools.trial_length), Recipe(task.tools.model)
    costs = _costs(trial, _HISTOGRAM)
    if costs[_HISTOGRAM] < _TELLING_BITS and len(trial.levels) < len(task.levels):
        trial = _on_excerpt(task, len(task.levels))
        costs = _costs(trial, _HISTOGRAM)
    if costs[_HISTOGRAM] < _MOST_SEQUENCE_BITS * len(trial.levels):
        costs |= _costs(trial, _SEQUENCE)
    costs |= _costs(trial, filters)
    best = _with_knots_if_better(task, _cheapest(costs), len(trial.levels))
    is_close = best == _HISTOGRAM and costs[filters] < _CLOSE * costs[best]
    return [best, filters] if is_close and task.tools.sample_searches else [best]


def _with_knots_if_better(task: Task, plain: Recipe, least_length: int) -> Recipe:
    if task.tools.row or not (halvings := promising_halvings(task.levels, task.tolerance)):
        return plain
    # Sparser knots take more samples to learn from.
    trial = _on_excerpt(task, max(least_length, 2 * task.tools.trial_length << halvings[0] // 2))
    costs = _costs(trial, plain, *(Recipe(task.tools.model, count) for count in halvings))
    if (best := _cheapest(costs)).halvings and task.tolerance.is_bound:
        costs |= _costs(trial, *(best._replace(knot_step=step) for step in task.tools.knot_steps))
    return _cheapest(costs)


def _costs(trial: Task, *recipes: Recipe) -> dict[Recipe, float]:
    return {recipe: trial.cost(trial.encode(recipe)) for recipe in recipes}


def _cheapest(costs: dict[Recipe, float]) -> Recipe:
    return min(costs, key=costs.__getitem__)


def _on_excerpt(task: Task, length: int) -> Task:
    """The task, without domains, for runs from all over that are joined into one signal."""
    task = replace(task, tools=task.tools._replace(sample_searches=(), knot_searches=(), row=0))
    if len(task.levels) <= length:
        return task
    guides = {back: _joined(row, length) for back, row in task.guides.items()}
    return replace(task, levels=_joined(task.levels, length), guides=guides)


def _joined(levels: Integers, length: int) -> Integers:
    """Close the jumps between runs, unless the runs are as rough as that themselves."""
    runs = excerpt(levels, _RUNS, length // _RUNS)
    jumps = runs[1:, 0] - runs[:-1, -1]
    roughness = np.abs(np.diff(runs).astype(np.float64)).max()
    jumps[np.abs(jumps.astype(np.float64)) <= roughness] = 0
    return np.ravel(runs - np.concatenate([[0], jumps.cumsum()])[:, None])
