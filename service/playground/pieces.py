"""Each method's maps on its first plane, as rectangles on the picture or the signal."""

from collections.abc import Callable, Iterator
from typing import Any

from fracpress.methods.causal.columns import segment_spans
from fracpress.methods.causal.grids import CausalParameters
from fracpress.methods.causal.signals.domains import Map
from fracpress.methods.lifsm.parameters import LifsmParameters, Rectangle
from fracpress.methods.lifsw.bitstream import layout_of
from fracpress.methods.lifsw.maps import SUBTREE_LEVELS, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.samples import SampleFormat
from fracpress.schema import Schema


class Piece(Schema):
    range: Rectangle
    domain: Rectangle | None
    alpha: float = 1
    isometry: int = 0


def lister_for(
    method: str, fmt: SampleFormat
) -> Callable[[Any, SampleFormat], Iterator[Piece]] | None:
    """None if the method's files hold no maps. In a picture, `causal` finds them as it decodes."""
    if method == "causal" and fmt.is_signal:
        return _runs
    return _blocks if method == "lifsm" else _subtrees if method == "lifsw" else None


def _blocks(parameters: LifsmParameters, fmt: SampleFormat) -> Iterator[Piece]:
    for block in parameters.maps:
        if block.channel == 0:
            yield Piece.model_validate(block, from_attributes=True)


def _subtrees(parameters: LifswParameters, fmt: SampleFormat) -> Iterator[Piece]:
    subtrees = Subtrees.of(layout_of(fmt))
    rows, columns = subtrees.root

    def below(row: int, column: int, level: int) -> Rectangle:
        height = 1 if subtrees.line else rows << level
        return Rectangle(
            top=row << level, left=column << level, height=height, width=columns << level
        )

    for each in parameters.maps:
        yield Piece(
            range=below(each.range[0] * rows, each.range[1] * columns, SUBTREE_LEVELS),
            domain=below(each.domain[0], each.domain[1], SUBTREE_LEVELS + 1),
            alpha=each.alpha,
        )


def _runs(parameters: CausalParameters, fmt: SampleFormat) -> Iterator[Piece]:
    for span, (first, *_) in zip(segment_spans(fmt.width), parameters.segments, strict=False):
        # A first layer of knots is spaced out, and the layer over it is not.
        spacings = (2**first.channel.halvings, 1)
        for layer, spacing in zip(first.channel.layers, spacings, strict=False):
            yield from filter(None, (_run(each, span.start, spacing) for each in layer.maps))


def _run(run: Map, offset: int, spacing: int) -> Piece | None:
    """Less the first samples of a segment, which have no past to be predicted from."""
    lag = round(run.lag * spacing)
    start, end = max(run.range * spacing, lag), (run.range + run.size) * spacing
    if start >= end:
        return None
    return Piece(
        range=Rectangle(left=offset + start, width=end - start),
        domain=Rectangle(left=offset + start - lag, width=end - start),
    )
