"""Maps as the operator takes them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The bits of an isometry, applied in this order to a place in the range.
MIRROR, FLIP, TRANSPOSE = 1, 2, 4
ISOMETRIES = 8

# A range may overhang the plane. A domain lies within it, and shrinks to the range's shape by
# averaging boxes; a map without one has zeros there and for alpha. The grey map is
# alpha * domain + beta + gammas * (place in the range, from 0 to 1).
MAP = np.dtype(
    [(name, np.int64) for name in ("top", "left", "height", "width", "isometry")]
    + [(name, np.int64) for name in ("domain_top", "domain_left", "box_height", "box_width")]
    + [(name, np.float64) for name in ("alpha", "beta", "gamma_down", "gamma_across")]
)

Maps: TypeAlias = NDArray[Any]
Plane: TypeAlias = NDArray[np.float64]

# Centred maps take the domain and the places less their means. They give whole numbers up to this
# size, whose sums are exact in any order.
LARGEST = 2.0**24


def domain_sides(maps: Maps) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    transposed = maps["isometry"] & TRANSPOSE > 0
    return (
        np.where(transposed, maps["width"], maps["height"]) * maps["box_height"],
        np.where(transposed, maps["height"], maps["width"]) * maps["box_width"],
    )


def sample_orders(height: int, width: int, count: int) -> NDArray[np.int64]:
    """For the first `count` isometries: the domain's sample that each of the range's takes."""
    places = np.arange(height * width).reshape(height, width)
    orders = []
    for isometry in range(count):
        turned = places.T if isometry & TRANSPOSE else places
        orders.append(turned[:: -1 if isometry & FLIP else 1, :: -1 if isometry & MIRROR else 1])
    return np.reshape(orders, (count, -1))
