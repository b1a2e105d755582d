"""The segments of a file: a header, then the tiles. See docs/format/bases.md."""

import struct
from typing import NamedTuple

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.coefficients import tiles
from fracpress.coefficients.layout import Pyramid
from fracpress.methods.bases.families import FACTOR_INDICES, TABLE_ID, BasisFamily
from fracpress.methods.bases.subbands import BandedCascade
from fracpress.samples import SampleFormat
from fracpress.transforms.planes import PlaneMap

_ADAPTIVE_MODEL = 0
# The ids of the entropy model and of the table of bases, the factor's index, and the TCQ step.
_HEADER = "BBbe"


class CodedCascade(NamedTuple):
    """All that decides the reconstruction."""

    cascade: BandedCascade
    plane_map: PlaneMap
    tcq_step: float
    coefficients: Pyramid


def write(coded: CodedCascade, runtime: Runtime) -> list[bytes]:
    cascade, plane_map, tcq_step, coefficients = coded
    header = struct.pack("<" + _HEADER, _ADAPTIVE_MODEL, TABLE_ID, cascade.factor_index, tcq_step)
    header += plane_map.pack(cascade.fmt)
    return [header, *tiles.encode(coefficients, cascade.layout, runtime)]


def read(
    segments: list[bytes], family: BasisFamily, fmt: SampleFormat, runtime: Runtime
) -> CodedCascade:
    reader = ByteReader(segments[0] if segments else b"", "the method's header")
    model_id, table_id, factor_index, tcq_step = reader.unpack(_HEADER)
    if model_id != _ADAPTIVE_MODEL:
        raise unknown_id("entropy model", model_id)
    if table_id != TABLE_ID:
        raise unknown_id("table of bases", table_id)
    if factor_index not in FACTOR_INDICES:
        raise reader.damaged(f"holds an impossible {family.factor_name}")
    if not 0 < tcq_step < float("inf"):
        raise reader.damaged("holds an impossible unit")
    plane_map = PlaneMap.unpack(reader, fmt)
    reader.finish()
    cascade = family.cascade(factor_index, fmt)
    coefficients = tiles.decode(segments[1:], cascade.layout, runtime)
    return CodedCascade(cascade, plane_map, tcq_step, coefficients)
