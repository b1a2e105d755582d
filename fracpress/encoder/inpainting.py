"""Replaces samples that need no coding by those that cost the fewest bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.methods.causal.pictures.classifier import is_textured
from fracpress.samples import Mask, Samples, fill_nonfinite, round_to_dtype


def inpaint(samples: Samples, mask: Mask) -> Samples:
    """Continue a photo or a field smoothly. Signals and graphics repeat the last sample."""
    filled = fill_nonfinite(samples, mask)
    if not is_textured(samples, mask):
        return filled
    exact_enough = np.float32 if samples.itemsize <= 2 else np.float64
    for plane, hidden in zip(np.moveaxis(filled, 2, 0), np.moveaxis(mask, 2, 0), strict=True):
        if hidden.any() and not hidden.all():
            smooth = _pull_push(plane.astype(exact_enough), (~hidden).astype(np.float32))[hidden]
            plane[hidden] = round_to_dtype(smooth, plane.dtype).clip(plane.min(), plane.max())
    return filled


@np.errstate(over="ignore")
def _pull_push(plane: NDArray[Any], weights: NDArray[np.float32]) -> NDArray[Any]:
    """Gortler et al., "The lumigraph" (1996): a gap takes its values from a coarser level."""
    if weights.all():
        return plane
    coarse_weights = _quad_means(weights)
    means = _quad_means(plane * weights) / np.where(coarse_weights > 0, coarse_weights, 1)
    coarse = _pull_push(np.nan_to_num(means), coarse_weights)
    height, width = plane.shape
    return np.where(weights > 0, plane, _doubled(_doubled(coarse).T).T[:height, :width])


def _quad_means(plane: NDArray[Any]) -> NDArray[Any]:
    even = np.pad(plane / 4, [(0, side % 2) for side in plane.shape], "edge")
    return np.asarray(even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2])


def _doubled(plane: NDArray[Any]) -> NDArray[Any]:
    """Twice the rows, by linear interpolation."""
    quarters = np.pad(plane / 4, [(1, 1), (0, 0)], "edge")
    rows = (3 * quarters[1:-1]).repeat(2, axis=0)
    rows[::2] += quarters[:-2]
    rows[1::2] += quarters[2:]
    return np.asarray(rows)
