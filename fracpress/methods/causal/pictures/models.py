"""The models that a stream can name. Each trades time for size, in both directions alike."""

from typing import NamedTuple

from fracpress.options import Effort


class Model(NamedTuple):
    # The regression's taps plus one, and the logarithm of the width of its strips.
    terms: int
    strip_bits: int
    # Whether photos are mixed with all inputs and rows of weights.
    thorough: bool
    # The shortcut takes a pixel whose guess has held more than this many times per miss.
    shortcut_odds: int
    # How many colours are offered before one is spelled out.
    offers: int


MODELS = {
    0: Model(terms=8, strip_bits=5, thorough=False, shortcut_odds=8, offers=3),
    1: Model(terms=24, strip_bits=4, thorough=True, shortcut_odds=64, offers=6),
}
# More terms, offers or mixing save under 0.2%, so `max` has no model of its own.
MODEL_IDS: dict[Effort, int] = {"fast": 0, "default": 1, "max": 1}
