"""Lists of integers that go beside the samples, coded exactly as short signals."""

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.methods.causal.integers import NONE, Integers
from fracpress.methods.causal.signals.channels import read_channel
from fracpress.methods.causal.signals.encoder import encode_channel
from fracpress.methods.causal.signals.tools import LOSSLESS, TOOLS

_TOOLS = TOOLS["default"]._replace(model="sparse", trial_length=2**12, sample_searches=())


def pack_list(numbers: Integers, runtime: Runtime) -> bytes:
    if not len(numbers):
        return varint(0)
    return varint(len(numbers)) + encode_channel(numbers, LOSSLESS, [], _TOOLS, runtime).data


def read_list(reader: ByteReader, longest: int) -> Integers:
    if (length := reader.varint()) > longest:
        raise reader.damaged("holds a list that is too long")
    return read_channel(reader, length, [])[1] if length else NONE
