"""What an encoder may lose, and what each effort lets it try."""

from typing import NamedTuple, Self

from fracpress.methods.causal.signals.models import ModelName
from fracpress.methods.causal.signals.search import Search
from fracpress.options import Effort

# The reach, in steps, that gives about the least squared error for its bits.
_DEAD_ZONE = 0.6


class Tolerance(NamedTuple):
    """Errors are coded in whole steps. Filters round those of up to `reach` towards zero."""

    step: int
    reach: int

    @classmethod
    def within(cls, bound: int) -> Self:
        return cls(2 * bound + 1, bound)

    @classmethod
    def around(cls, step: int) -> Self:
        return cls(step, int(_DEAD_ZONE * step))

    @property
    def is_bound(self) -> bool:
        return self.step == 2 * self.reach + 1


LOSSLESS = Tolerance.within(0)


class Tools(NamedTuple):
    model: ModelName
    # How many samples the other models and the knots are tried on; 0 not to try them.
    trial_length: int = 0
    # Where domains are looked for: among samples, and among knots.
    sample_searches: tuple[Search, ...] = ()
    knot_searches: tuple[Search, ...] = ()
    # The steps that knots are tried at, besides the usual one.
    knot_steps: tuple[float, ...] = ()
    # Up to this length a layer with maps is also coded without, to see that they pay.
    checked_length: int = 0
    # For a picture that is coded as a signal: the length of a row, which is everyone's lag.
    row: int = 0


# How many past errors each filtered model weighs.
ECHOES: dict[ModelName, int] = {"sparse": 0, "standard": 384, "deep": 1024}

TOOLS: dict[Effort, Tools] = {
    "fast": Tools("quick"),
    "default": Tools(
        "standard",
        trial_length=2**14,
        sample_searches=(Search(64, 256, 24),),
        knot_searches=(Search(16, 64, 48),),
        knot_steps=(0.4,),
        checked_length=2**17,
    ),
    "max": Tools(
        "deep",
        trial_length=2**16,
        sample_searches=(Search(64, 256, 24), Search(64, 128, 256)),
        knot_searches=(Search(16, 64, 256), Search(8, 32, 256)),
        knot_steps=(0.3, 0.4, 0.5, 0.7),
        checked_length=2**19,
    ),
}
