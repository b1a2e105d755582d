"""The encoder's tunables: what it may lose, and what each effort lets it try."""

from typing import NamedTuple, Self

from fracpress.methods.causal.signals.settings import ModelName
from fracpress.options import Effort

# The dead zone, in steps, that gives about the least squared error for its bits.
_DEAD_ZONE = 0.6
LMS_TAPS: dict[ModelName, int] = {"sparse": 0, "standard": 384, "deep": 1024}


class Tolerance(NamedTuple):
    """Residuals are coded in whole steps. A cascade quantises those up to `dead_zone` to zero."""

    step: int
    dead_zone: int

    @classmethod
    def within(cls, bound: int) -> Self:
        return cls(2 * bound + 1, bound)

    @classmethod
    def around(cls, step: int) -> Self:
        return cls(step, int(_DEAD_ZONE * step))

    @property
    def is_bound(self) -> bool:
        return self.step == 2 * self.dead_zone + 1


LOSSLESS = Tolerance.within(0)


class LagSearch(NamedTuple):
    """Lags are shortlisted by `stretch`, from `window` stretches back, and chosen by `block`."""

    block: int
    stretch: int
    window: int


class SignalPreset(NamedTuple):
    model: ModelName
    # How many samples the other models and decimation are tried on; 0 not to try them.
    trial_length: int = 0
    # Where domains are looked for: among samples, and among knots.
    sample_searches: tuple[LagSearch, ...] = ()
    knot_searches: tuple[LagSearch, ...] = ()
    # The steps that knots are tried at, besides the usual one.
    knot_steps: tuple[float, ...] = ()
    # Up to this length a layer with maps is also coded without, to see that they pay.
    checked_length: int = 0
    # For a picture that is coded as a signal: the length of a row, which is every sample's lag.
    row: int = 0


PRESETS: dict[Effort, SignalPreset] = {
    "fast": SignalPreset("quick"),
    "default": SignalPreset(
        "standard",
        trial_length=2**14,
        sample_searches=(LagSearch(64, 256, 24),),
        knot_searches=(LagSearch(16, 64, 48),),
        knot_steps=(0.4,),
        checked_length=2**17,
    ),
    "max": SignalPreset(
        "deep",
        trial_length=2**16,
        sample_searches=(LagSearch(64, 256, 24), LagSearch(64, 128, 256)),
        knot_searches=(LagSearch(16, 64, 256), LagSearch(8, 32, 256)),
        knot_steps=(0.3, 0.4, 0.5, 0.7),
        checked_length=2**19,
    ),
}
# For lists of side information.
LIST_PRESET = PRESETS["default"]._replace(model="sparse", trial_length=2**12, sample_searches=())
