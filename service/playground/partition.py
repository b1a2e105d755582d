"""The ranges and domains in a .frac file."""

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import Section
from fracpress.bitstream.lossless_channels import unpack_spared
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.encode import PARAMETER_BYTES_PER_SAMPLE
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import unpack
from fracpress.json_format import open_encoded
from fracpress.methods.registry import method_with_id
from fracpress.options import Options
from fracpress.schema import Schema
from service.playground.pieces import Piece, lister_for


class Partition(Schema):
    maps: list[Piece]


def partition_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    submission.options(Options)  # There are none, so this refuses any.
    allowance = allowance.with_extra(PARAMETER_BYTES_PER_SAMPLE)
    file = open_encoded(submission.content, allowance).container
    method, fmt = method_with_id(file.header.method_id), file.header.fmt
    lister = lister_for(method.name, fmt)
    if lister is None or Section.SEGMENTS not in file.sections:
        return Reply.of(Partition(maps=[]))
    if Section.EXACT_CHANNELS in file.sections:
        exact = unpack_spared(file.sections[Section.EXACT_CHANNELS], fmt, runtime)
        fmt = fmt.with_channels(fmt.channels - len(exact.channels))
    segments = ByteReader(file.sections[Section.SEGMENTS], "the list of segments").all_sized()
    return Reply.of(
        Partition(maps=list(lister(method.decoder.to_parameters(segments, fmt, runtime), fmt)))
    )
