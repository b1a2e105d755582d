"""The maps of a .frac file's first plane, as rectangles on the picture or the signal."""

from collections.abc import Iterator

from fracpress.coding.container import Section
from fracpress.fields import FieldReader
from fracpress.frame import Frame
from fracpress.methods.lifsm.parameters import LifsmParameters, Rectangle
from fracpress.methods.lifsw.geometry import layout_of
from fracpress.methods.lifsw.maps import SUBTREE_LEVELS, Subtrees
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.methods.table import method_with_id
from fracpress.options import Options
from fracpress.pipeline.documents import open_encoded
from fracpress.pipeline.spared import unpack_spared
from fracpress.terms import Terms
from gpu.runtime import Runtime
from service.jobs.allowance import Allowance
from service.jobs.encode import PARAMETER_BYTES_PER_SAMPLE
from service.jobs.model import Reply, Upload
from service.jobs.submissions import unpack


class Piece(Terms):
    range: Rectangle
    domain: Rectangle | None
    alpha: float
    isometry: int = 0


class Partition(Terms):
    maps: list[Piece]


def partition_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    allowance = allowance.with_extra(PARAMETER_BYTES_PER_SAMPLE)
    file = open_encoded(submission.content, allowance).container
    if Section.SEGMENTS not in file.sections:
        return Reply.of(Partition(maps=[]))
    frame = file.header.frame
    if Section.EXACT_CHANNELS in file.sections:
        exact = unpack_spared(file.sections[Section.EXACT_CHANNELS], frame, runtime)
        frame = frame.with_channels(frame.channels - len(exact.channels))
    segments = FieldReader(file.sections[Section.SEGMENTS], "the list of segments").all_sized()
    parameters = method_with_id(file.header.method_id).describe(segments, frame, runtime)
    return Reply.of(Partition(maps=list(_pieces(parameters, frame))))


def _pieces(parameters: Terms, frame: Frame) -> Iterator[Piece]:
    if isinstance(parameters, LifsmParameters):
        for block in parameters.maps:
            if block.channel == 0:
                yield Piece.model_validate(block, from_attributes=True)
    elif isinstance(parameters, LifswParameters):
        subtrees = Subtrees.of(layout_of(frame))
        rows, columns = subtrees.root
        for each in parameters.maps:
            root = each.range[0] * rows, each.range[1] * columns
            yield Piece(
                range=_area(subtrees, *root, SUBTREE_LEVELS),
                domain=_area(subtrees, each.domain[0], each.domain[1], SUBTREE_LEVELS + 1),
                alpha=each.alpha,
            )


def _area(subtrees: Subtrees, row: int, column: int, level: int) -> Rectangle:
    """The samples below a subtree whose root is `level` halvings above them."""
    rows, columns = subtrees.root
    height = 1 if subtrees.line else rows << level
    return Rectangle(top=row << level, left=column << level, height=height, width=columns << level)
