"""What a `lifsw` file says, and its segments: a header with the maps, then the tiles."""

import functools
import struct
from dataclasses import dataclass

from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.coefficients import counting, tiles
from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation, Pyramid
from fracpress.coefficients.neural_model import coder as learned
from fracpress.methods.lifsw.maps import Maps, Subtrees, pack_maps, unpack_maps
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORATIONS,
    STRENGTH_UNIT,
    UNRESTORED,
    Restoration,
)
from fracpress.samples import SampleFormat
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Size, band_sizes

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


def takes_networks(fmt: SampleFormat) -> bool:
    """Whether a frame is near enough to the pictures that the networks were trained on."""
    return fmt.height > 1 and fmt.channels <= _MAX_LEARNED_PLANES


def write(
    description: Description, model_id: int, fmt: SampleFormat, runtime: Runtime
) -> list[bytes]:
    layout = layout_of(fmt)
    header = (
        struct.pack("<Be", model_id, description.unit)
        + _pack_restoration(description.restoration)
        + description.plane_map.pack(fmt)
        + pack_maps(description.maps, Subtrees.of(layout))
    )
    return [
        header,
        *tiles.encode(description.multiples, layout, runtime, ENTROPY_MODELS[model_id]),
    ]


def read(segments: list[bytes], fmt: SampleFormat, runtime: Runtime) -> Description:
    reader = ByteReader(segments[0] if segments else b"", "the lifsw header")
    model_id, unit = reader.unpack("Be")
    if model_id not in ENTROPY_MODELS:
        raise unknown_id("entropy model", model_id)
    if model_id == LEARNED and not takes_networks(fmt):
        raise reader.damaged("names an entropy model that is not for this shape")
    if not 0 < unit < float("inf"):
        raise reader.damaged("holds an impossible unit")
    restoration = _unpack_restoration(reader)
    plane_map = PlaneMap.unpack(reader, fmt)
    layout = layout_of(fmt)
    maps = unpack_maps(reader, Subtrees.of(layout))
    multiples = tiles.decode(segments[1:], layout, runtime, ENTROPY_MODELS[model_id])
    return Description(plane_map, unit, restoration, maps, multiples)


def _pack_restoration(restoration: Restoration) -> bytes:
    if restoration.model_id == UNRESTORED:
        return bytes([UNRESTORED])
    return bytes([restoration.model_id, round(restoration.strength / STRENGTH_UNIT)])


def _unpack_restoration(reader: ByteReader) -> Restoration:
    model_id = reader.byte()
    if model_id not in RESTORATIONS:
        raise unknown_id("restoration model", model_id)
    if model_id == UNRESTORED:
        return NO_RESTORATION
    strength = reader.byte() * STRENGTH_UNIT
    if strength > MAX_STRENGTH:
        raise reader.damaged("holds an impossible strength of restoration")
    return Restoration(model_id, strength)


_IMAGE_TILE = 1024
_SIGNAL_TILE = 2**18
_MAX_IMAGE_LEVELS = 7
_MAX_SIGNAL_LEVELS = 12
# Splitting a low band shorter than this saves nothing.
_SHORTEST_SPLIT = 17

_ORIENTATIONS = (Orientation.VERTICAL, Orientation.HORIZONTAL, Orientation.DIAGONAL)


def layout_of(fmt: SampleFormat) -> Layout:
    """Every detail level has three bands; in a single row, the last two are empty."""
    line = fmt.height == 1
    size: Size = fmt.height, fmt.width
    tile: Size = (1, _SIGNAL_TILE) if line else (_IMAGE_TILE, _IMAGE_TILE)
    most = _MAX_SIGNAL_LEVELS if line else _MAX_IMAGE_LEVELS
    orientations = [Orientation.LINE] * 3 if line else _ORIENTATIONS
    levels: list[LevelShape] = []
    while not levels or (len(levels) < most and max(size) >= _SHORTEST_SPLIT):
        size, *details = band_sizes(size)
        tile = band_sizes(tile)[0]
        levels.insert(0, LevelShape(list(map(BandShape, details, orientations)), tile))
    return Layout(fmt.channels, [LevelShape([BandShape(size, orientations[0])], tile), *levels])


def merged_size(level: LevelShape) -> Size:
    """The size of the planes that a detail level and its low band were split from."""
    across, down, _ = level.bands
    return across.size[0] + down.size[0], down.size[1] + across.size[1]
