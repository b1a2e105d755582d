"""What the cascade predicts from: a sliding window, and the history for long-term prediction.

The window holds tracks of floats, one value a sample, around the present. All lie in one short
array, which stays in the cache. `now` is that array from the current sample on, so that
`now[TRACK + j]` is a track's value j samples later.

Long-term prediction (LTP) fills four tracks from a sample's domain, which lies a fractional lag
behind it. See "The cascade models" in docs/format/causal.md.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import inline_internal, internal
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.signals.interpolation import Floats, lagrange
from fracpress.methods.causal.signals.settings import MAX_REFERENCES, PHASES, Map

Lags = NDArray[np.int32]
# A row of the LTP tracks' values for each sample, between margins of zeros.
LtpHistory = NDArray[np.float32]

# A track holds SPAN samples, and margins as wide as any tap reaches.
BEHIND, SPAN, AHEAD = 64, 1024, 8
_TRACK_LENGTH = BEHIND + SPAN + AHEAD
# An enhancement layer also refers to its curve.
_REFERENCE_TRACKS = MAX_REFERENCES + 1
_MAX_STAGES = 5

# Each name is where its track starts.
_STARTS = tuple(BEHIND + n * _TRACK_LENGTH for n in range(7 + _REFERENCE_TRACKS + _MAX_STAGES))
# What is predicted, and the same with outliers trimmed.
DIFFERENCE, TRIMMED = _STARTS[:2]
# The domain's difference and then, averaged along the chain of domains, that difference, the
# first stage's residual and the size of the final residual.
_LTP_TRACKS = LTP_SAMPLE, LTP_MEAN, LTP_INNOVATION, LTP_ERROR = _STARTS[2:6]
REFERENCES = _STARTS[6 : 6 + _REFERENCE_TRACKS]
# What the LMS filter and each stage predicted. Nothing looks back at these.
LMS, PREDICTIONS = _STARTS[6 + _REFERENCE_TRACKS], _STARTS[7 + _REFERENCE_TRACKS :]

# Taps see this far ahead in a domain, and interpolation further. MIN_LAG exceeds their sum.
LOOKAHEAD, LTP_RADIUS = 3, 4
PHASE_TAPS = np.array([lagrange(LTP_RADIUS, Fraction(phase, PHASES)) for phase in range(PHASES)])
# The weight of its domain's average in a sample's own.
_LTP_DECAY = 0.6875


def new_window() -> Floats:
    return np.zeros(len(_STARTS) * _TRACK_LENGTH)


@internal
def slide(window: Floats, references: NDArray[np.float32], start: int) -> None:
    """Move on by SPAN samples, to `start`. What enters is zero, except in the references."""
    for first in range(0, LMS - BEHIND, _TRACK_LENGTH):
        track = window[first : first + _TRACK_LENGTH]
        for t in range(len(track)):
            track[t] = track[t + SPAN] if t < BEHIND + AHEAD else 0.0
    for number in range(len(references)):
        track, reference = window[REFERENCES[number] :], references[number, start:]
        for t in range(SPAN + AHEAD):
            track[t] = reference[t]


def lags_of(maps: list[Map], length: int) -> Lags:
    """Each sample's lag in phases, 0 where it has no domain, and zeros to look ahead into."""
    lags = np.zeros(length + LOOKAHEAD, np.int32)
    end = 0
    for number, item in enumerate(maps):
        if not end <= item.range <= length - item.size:
            raise InvalidDataError(
                f"maps[{number}] must lie after the map before it and within the layer's "
                f"{length} samples."
            )
        end = item.range + item.size
        lags[item.range : end] = item.lag * PHASES
    return lags


def new_ltp_history(length: int) -> LtpHistory:
    return np.zeros((length + 2 * LTP_RADIUS, len(_LTP_TRACKS)), np.float32)


@inline_internal
def fetch_ltp(now: Floats, history: LtpHistory, t: int, lag: int) -> None:
    """Fill the LTP tracks for sample `t`, which is LOOKAHEAD from now, from its domain."""
    position = max((t + LTP_RADIUS) * PHASES - lag, (LTP_RADIUS - 1) * PHASES)
    around, phase = history[position // PHASES + 1 - LTP_RADIUS :], position % PHASES
    for column in range(len(_LTP_TRACKS)):
        now[_LTP_TRACKS[column] + LOOKAHEAD] = around[LTP_RADIUS - 1 + 2 * phase // PHASES, column]
    if phase:
        for column in range(len(_LTP_TRACKS) - 1):
            value = 0.0
            for tap in range(2 * LTP_RADIUS):
                value += PHASE_TAPS[phase, tap] * around[tap, column]
            now[_LTP_TRACKS[column] + LOOKAHEAD] = value


@inline_internal
def store_ltp(
    now: Floats, history: LtpHistory, t: int, innovation: float, error: float, mapped: int
) -> None:
    """Average along the chain of domains, so that one lag brings in many repetitions."""
    row, decay = history[t + LTP_RADIUS], _LTP_DECAY * mapped
    row[0] = now[DIFFERENCE]
    row[1] = now[DIFFERENCE] + decay * (now[LTP_MEAN] - now[DIFFERENCE])
    row[2] = innovation + decay * (now[LTP_INNOVATION] - innovation)
    row[3] = error + decay * (now[LTP_ERROR] - error)
