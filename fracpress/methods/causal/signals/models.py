"""The models that a layer can name."""

from typing import Literal, NamedTuple

from fracpress.methods.causal.signals.domains import INNOVATION, LOOKAHEAD, SAMPLE, TEMPLATE
from fracpress.methods.causal.signals.regression import Pace, Stage
from fracpress.methods.causal.signals.tracks import ECHO, GUIDES, PREDICTIONS, TRIMMED

# A model's place here is its id in a file.
ModelName = Literal["quick", "histogram", "sequence", "sparse", "standard", "deep"]


class Filter(NamedTuple):
    """A stage over the last `order` samples, and over each guide from `behind` to `ahead`."""

    order: int
    behind: int
    ahead: int
    pace: Pace


FILTERS: dict[ModelName, tuple[Filter, ...]] = {
    "sparse": (Filter(6, 1, 1, Pace(4096, 1, 8)),),
    "standard": (Filter(24, 5, 2, Pace(3072, 4, 16)), Filter(12, 1, 0, Pace(320, 1, 1))),
    "deep": (
        Filter(40, 7, 4, Pace(2560, 1, 4)),
        Filter(16, 1, 0, Pace(256, 1, 1)),
        Filter(4, 0, 0, Pace(128, 1, 1)),
    ),
}
_BLEND = Pace(2048, 1, 1)
_MAPPED = Pace(2048, 4, 8)


def stages_of(model: ModelName, guides: int, mapped: bool) -> list[Stage]:
    """The filters, a blend if there are several, and last the stage for samples with a domain."""
    stages = [Stage(_taps(item, guides), item.pace) for item in FILTERS[model]]
    blended = list(PREDICTIONS[: len(stages)])
    if len(stages) > 1:
        stages.append(Stage([*blended, ECHO], _BLEND, len(blended)))
    if mapped:
        domain = _span(SAMPLE, 2, 2) + _span(TEMPLATE, LOOKAHEAD, LOOKAHEAD)
        taps = [*blended, ECHO, *domain, *_span(INNOVATION, 1, 1), *_span(TRIMMED, 3, -1)]
        stages.append(Stage(taps, _MAPPED, len(blended)))
    return stages


def _taps(item: Filter, guides: int) -> list[int]:
    guided = [tap for track in GUIDES[:guides] for tap in _span(track, item.behind, item.ahead)]
    return guided + _span(TRIMMED, item.order, -1)


def _span(track: int, behind: int, ahead: int) -> list[int]:
    return list(range(track - behind, track + ahead + 1))
