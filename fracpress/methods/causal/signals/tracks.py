"""What predictions are made from: tracks of floats, one value a sample, around the present.

All tracks lie in one short array, which stays in the cache and slides along the signal.
"""

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal

Floats = NDArray[np.float64]

BLOCK = 64
_MAX_GUIDES = 3
_MAX_STAGES = 5

# A track holds SPAN samples, and margins as wide as any tap reaches.
BEHIND, SPAN, AHEAD = 64, 1024, 8
_LENGTH = BEHIND + SPAN + AHEAD

# Each name is where its track starts.
_STARTS = tuple(range(BEHIND, (7 + _MAX_GUIDES + _MAX_STAGES) * _LENGTH, _LENGTH))
# What is predicted, and the same with outliers trimmed.
DIFFERENCE, TRIMMED = _STARTS[:2]
# What a sample's domain left for it, and the guides.
DOMAIN, GUIDES = _STARTS[2:6], _STARTS[6 : 6 + _MAX_GUIDES]
# What the echo and each stage predicted. Nothing looks back at these.
ECHO, PREDICTIONS = _STARTS[6 + _MAX_GUIDES], _STARTS[7 + _MAX_GUIDES :]


def new_tracks() -> Floats:
    return np.zeros(len(_STARTS) * _LENGTH)


@inline_internal
def slide(tracks: Floats) -> None:
    """Move on by SPAN samples. What comes into view is zero."""
    for start in range(0, ECHO - BEHIND, _LENGTH):
        track = tracks[start : start + _LENGTH]
        for place in range(len(track)):
            track[place] = track[place + SPAN] if place < BEHIND + AHEAD else 0.0
