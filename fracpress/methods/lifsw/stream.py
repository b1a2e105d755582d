"""What a `lifsw` file says, and its segments: a header with the maps, then the tiles."""

import functools
import struct
from dataclasses import dataclass

from fracpress.coding.coefficients import counting, tiles
from fracpress.coding.coefficients.layout import Pyramid
from fracpress.coding.container import unknown_id
from fracpress.coding.learned import coder as learned
from fracpress.fields import FieldReader
from fracpress.frame import Frame
from fracpress.methods.lifsw.geometry import layout_of
from fracpress.methods.lifsw.maps import Maps, Subtrees, pack_maps, unpack_maps
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORATIONS,
    STRENGTH_UNIT,
    UNRESTORED,
    Restoration,
)
from fracpress.transforms.planes import PlaneMap
from gpu.runtime import Runtime

COUNTING, LEARNED = 0, 1
CONTEXT_MODEL = "context_1"
_MAX_LEARNED_PLANES = 4

ENTROPY_MODELS: dict[int, tiles.EntropyModel] = {
    COUNTING: counting.code_details,
    LEARNED: functools.partial(learned.code_details, CONTEXT_MODEL),
}


@dataclass(frozen=True)
class Description:
    """All that decides the reconstruction."""

    plane_map: PlaneMap
    unit: float
    restoration: Restoration
    maps: Maps
    multiples: Pyramid


def takes_networks(frame: Frame) -> bool:
    """Whether a frame is near enough to the pictures that the networks were trained on."""
    return frame.height > 1 and frame.channels <= _MAX_LEARNED_PLANES


def write(description: Description, model_id: int, frame: Frame, runtime: Runtime) -> list[bytes]:
    layout = layout_of(frame)
    header = (
        struct.pack("<Be", model_id, description.unit)
        + _pack_restoration(description.restoration)
        + description.plane_map.pack(frame)
        + pack_maps(description.maps, Subtrees.of(layout))
    )
    return [
        header,
        *tiles.encode(description.multiples, layout, runtime, ENTROPY_MODELS[model_id]),
    ]


def read(segments: list[bytes], frame: Frame, runtime: Runtime) -> Description:
    reader = FieldReader(segments[0] if segments else b"", "the lifsw header")
    model_id, unit = reader.unpack("Be")
    if model_id not in ENTROPY_MODELS:
        raise unknown_id("entropy model", model_id)
    if model_id == LEARNED and not takes_networks(frame):
        raise reader.damaged("names an entropy model that is not for this shape")
    if not 0 < unit < float("inf"):
        raise reader.damaged("holds an impossible unit")
    restoration = _unpack_restoration(reader)
    plane_map = PlaneMap.unpack(reader, frame)
    layout = layout_of(frame)
    maps = unpack_maps(reader, Subtrees.of(layout))
    multiples = tiles.decode(segments[1:], layout, runtime, ENTROPY_MODELS[model_id])
    return Description(plane_map, unit, restoration, maps, multiples)


def _pack_restoration(restoration: Restoration) -> bytes:
    if restoration.model_id == UNRESTORED:
        return bytes([UNRESTORED])
    return bytes([restoration.model_id, round(restoration.strength / STRENGTH_UNIT)])


def _unpack_restoration(reader: FieldReader) -> Restoration:
    model_id = reader.byte()
    if model_id not in RESTORATIONS:
        raise unknown_id("restoration model", model_id)
    if model_id == UNRESTORED:
        return NO_RESTORATION
    strength = reader.byte() * STRENGTH_UNIT
    if strength > MAX_STRENGTH:
        raise reader.damaged("holds an impossible strength of restoration")
    return Restoration(model_id, strength)
