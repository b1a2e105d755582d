"""Where the counting coder's probabilities start, and the bit costs that the trellis draws from."""

import functools

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.activity import BIN_STARTS, BINS, UNIT_ACTIVITY
from fracpress.coefficients.layout import Orientation
from fracpress.coefficients.tcq import CLASS_BITS, CLASS_STARTS, CLASSES
from fracpress.entropy.range_coder import PROB_ONE
from fracpress.models.store import load_model

# Orientation, first plane or later, quantiser, activity bin, class.
SHAPE = (len(Orientation), 2, 2, BINS, CLASSES)

# Beyond this index, neighbouring indices cost the same for all that the trellis cares.
COSTED_INDICES = 16


@functools.cache
def chances() -> NDArray[np.int32]:
    """The chance, out of CERTAIN, that an index lies beyond a class that it has reached."""
    table = geometric_chances()
    trained = load_model("priors_1")["chances"]
    table[..., : trained.shape[-2], : trained.shape[-1]] = trained
    return table


def geometric_chances() -> NDArray[np.int32]:
    """The same for a geometric distribution whose mean follows the activity."""
    mean = (BIN_STARTS + 4) / (2 * UNIT_ACTIVITY)
    ratio = mean / (mean + 1)
    columns = []
    for index_class in range(CLASSES):
        if index_class and CLASS_BITS[index_class] > CLASS_BITS[index_class - 1]:
            ratio = ratio * ratio
        columns.append(np.clip(np.floor(ratio * PROB_ONE), PROB_ONE // 128, PROB_ONE * 127 // 128))
    return np.broadcast_to(np.stack(columns, axis=-1), SHAPE).astype(np.int32)


def index_bits(table: NDArray[np.int32]) -> NDArray[np.float64]:
    """What each small index costs with its sign, the class axis giving way to one of indices."""
    onward = table / PROB_ONE
    reaching = np.cumsum(-np.log2(onward), axis=-1) + np.log2(onward)
    class_bits = reaching - np.log2(1 - onward) + CLASS_BITS + (np.arange(CLASSES) > 0)
    classes = np.searchsorted(CLASS_STARTS, np.arange(COSTED_INDICES), "right") - 1
    return np.ascontiguousarray(class_bits[..., classes])
