"""Fits a plane map to a source: the Karhunen-Loeve transform (KLT) of its pixel differences."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fracpress.samples import Samples, Source
from fracpress.transforms.planes import TANGENT_ONE, PlaneMap, apply_givens, rotation_count

_SAMPLED_PIXELS = 2**14
_GLANCE_STRIDE = 64


def fit_plane_map(source: Source, mix: list[int] | None = None) -> PlaneMap:
    return PlaneMap(
        centres=source.centres.tolist(),
        level_sizes=source.unit_sizes.tolist(),
        turns=[0] * rotation_count(source.fmt.channels) if mix else klt_tangents(source),
        mix=mix,
    )


def is_grey(samples: Samples) -> bool:
    """Whether the first three channels are equal. A few pixels show that a photo's are not."""
    parts = samples[::_GLANCE_STRIDE, ::_GLANCE_STRIDE, :3], samples[..., :3]
    return all(np.array_equal(part[..., 1:], part[..., :-1]) for part in parts)


def klt_tangents(source: Source) -> list[int]:
    """The rotations that put the mix of channels with the most variance first."""
    if not rotation_count(source.fmt.channels):
        return []
    return givens_tangents(np.linalg.eigh(_difference_covariance(source)).eigenvectors[:, ::-1])


def givens_tangents(columns: NDArray[np.float64]) -> list[int]:
    """Givens QR: the rotations that reduce orthogonal columns to the identity, up to scale."""
    axes, tangents = columns.copy(), []
    for first, second in itertools.combinations(range(len(axes)), 2):
        along, across = axes[first, first], axes[second, first]
        angle = math.atan2(across * math.copysign(1, along), abs(along))
        tangents.append(min(round(math.tan(angle / 2) * TANGENT_ONE), TANGENT_ONE - 1))
        apply_givens(axes, first, second, tangents[-1])
    return tangents


def _difference_covariance(source: Source) -> NDArray[np.float64]:
    pixels = source.samples.reshape(-1, source.fmt.channels)
    # Two apart, which weighs the frequencies that a coder spends its bits on.
    stride = len(pixels) // _SAMPLED_PIXELS | 1
    here, there = (
        (part[::stride] - source.centres) / source.unit_sizes for part in (pixels[:-2], pixels[2:])
    )
    covariance: NDArray[np.float64] = (here - there).T @ (here - there)
    return covariance
