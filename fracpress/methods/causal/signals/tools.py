"""What an encoder may lose, and what each effort lets it try."""

from typing import NamedTuple, Self

from fracpress.methods.causal.signals.models import ModelName
from fracpress.methods.causal.signals.search import Search
from fracpress.options import Effort

# The reach, in steps, that gives about the least squared error for its bits.
_DEAD_ZONE = 0.6


class Tolerance(NamedTuple):
    """Errors are coded in whole steps, and those of up to `reach` round towards zero."""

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
    # Up to this length a layer with maps is also coded without, to see that they pay.
    checked_length: int = 0
    # For a picture that is coded as a signal: the length of a row, which is everyone's lag.
    row: int = 0


_QUARTERS = (0, -1, 1, 2)

TOOLS: dict[Effort, Tools] = {
    "fast": Tools("quick"),
    "default": Tools(
        "standard", 2**14, (Search(64, 256, 24),), (Search(16, 64, 48, _QUARTERS),), 2**17
    ),
    "max": Tools(
        "deep",
        2**16,
        (Search(64, 256, 128), Search(64, 128, 128, _QUARTERS)),
        (Search(16, 64, 256, _QUARTERS), Search(8, 32, 256, _QUARTERS)),
        2**19,
    ),
}
