"""What predictions are made from: tracks of floats, one value a sample, around the present.

All tracks lie in one short array, which stays in the cache and slides along the signal.
"""

import numpy as np
from numpy.typing import NDArray

from gpu.jit import fragment

Floats = NDArray[np.float64]

BLOCK = 64
MAX_GUIDES = 3
_MAX_STAGES = 5

# A track holds SPAN samples, and margins as wide as any tap reaches.
BEHIND, SPAN, AHEAD = 200, 1024, 8
_LENGTH = BEHIND + SPAN + AHEAD

# Each name is where its track starts. What is predicted, and the same with outliers trimmed:
DIFFERENCE, TRIMMED = BEHIND, BEHIND + _LENGTH
# What a sample's domain left for it, the guides, and what each stage predicted:
_OTHERS = tuple(range(BEHIND + 2 * _LENGTH, (6 + MAX_GUIDES + _MAX_STAGES) * _LENGTH, _LENGTH))
DOMAIN, GUIDES, PREDICTIONS = _OTHERS[:4], _OTHERS[4 : 4 + MAX_GUIDES], _OTHERS[4 + MAX_GUIDES :]


def new_tracks() -> Floats:
    return np.zeros(PREDICTIONS[-1] - BEHIND + _LENGTH)


@fragment
def slide(tracks: Floats) -> None:
    """Move on by SPAN samples."""
    for start in range(0, PREDICTIONS[0] - BEHIND, _LENGTH):
        track = tracks[start : start + _LENGTH]
        for place in range(BEHIND + AHEAD):
            track[place] = track[place + SPAN]
