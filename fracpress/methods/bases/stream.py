"""What a file says, its segments (a header, then the tiles), and the samples that it stands for."""

import struct
from dataclasses import dataclass

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.coefficients import tiles
from fracpress.coefficients.layout import Pyramid, Tile
from fracpress.methods.bases.family import Family
from fracpress.methods.bases.plan import Plan
from fracpress.methods.bases.stored import ALL_NOTCHES, TABLE_ID
from fracpress.samples import SampleFormat, Samples
from fracpress.transforms.cascade import synthesise
from fracpress.transforms.planes import PlaneMap

_COUNTING = 0
_HEADER = "BBbe"


@dataclass(frozen=True)
class Description:
    """All that decides the reconstruction. `plan` is that of `notch`."""

    notch: int
    plan: Plan
    plane_map: PlaneMap
    unit: float
    multiples: Pyramid


def write(description: Description, runtime: Runtime) -> list[bytes]:
    plan = description.plan
    header = struct.pack("<" + _HEADER, _COUNTING, TABLE_ID, description.notch, description.unit)
    return [
        header + description.plane_map.pack(plan.fmt),
        *tiles.encode(description.multiples, plan.layout, runtime),
    ]


def read(segments: list[bytes], family: Family, fmt: SampleFormat, runtime: Runtime) -> Description:
    reader = ByteReader(segments[0] if segments else b"", "the method's header")
    model_id, table_id, notch, unit = reader.unpack(_HEADER)
    if model_id != _COUNTING:
        raise unknown_id("entropy model", model_id)
    if table_id != TABLE_ID:
        raise unknown_id("table of bases", table_id)
    if notch not in ALL_NOTCHES:
        raise reader.damaged(f"holds an impossible {family.factor_name}")
    if not 0 < unit < float("inf"):
        raise reader.damaged("holds an impossible unit")
    plane_map = PlaneMap.unpack(reader, fmt)
    reader.finish()
    plan = family.plan(notch, fmt)
    multiples = tiles.decode(segments[1:], plan.layout, runtime)
    return Description(notch, plan, plane_map, unit, multiples)


def reconstruct(description: Description, runtime: Runtime) -> Samples:
    plan, layout, serial = description.plan, description.plan.layout, runtime.serial()
    grid = np.empty(plan.fmt.shape, plan.fmt.dtype)

    def fill(tile: Tile) -> None:
        part = grid[plan.area(tile)]
        size = part.shape[0], part.shape[1]
        layers = plan.to_layers(layout.cut(description.multiples, tile), size, np.float32)
        for layer in layers:
            layer *= np.float32(description.unit)
        planes = synthesise(layers, plan.stages, size, serial)
        part[:] = description.plane_map.to_samples(planes, plan.fmt.with_size(*size), serial)

    runtime.map(fill, layout.tiles)
    return grid
