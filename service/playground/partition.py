"""The ranges and domains in a .frac file."""

from fracpress.coding.container import Section
from fracpress.fields import FieldReader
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
from service.playground.pieces import Piece, lister_for


class Partition(Terms):
    maps: list[Piece]


def partition_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    allowance = allowance.with_extra(PARAMETER_BYTES_PER_SAMPLE)
    file = open_encoded(submission.content, allowance).container
    method, frame = method_with_id(file.header.method_id), file.header.frame
    lister = lister_for(method.name, frame)
    if lister is None or Section.SEGMENTS not in file.sections:
        return Reply.of(Partition(maps=[]))
    if Section.EXACT_CHANNELS in file.sections:
        exact = unpack_spared(file.sections[Section.EXACT_CHANNELS], frame, runtime)
        frame = frame.with_channels(frame.channels - len(exact.channels))
    segments = FieldReader(file.sections[Section.SEGMENTS], "the list of segments").all_sized()
    return Reply.of(Partition(maps=list(lister(method.describe(segments, frame, runtime), frame))))
