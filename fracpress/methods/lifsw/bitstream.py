"""The syntax of a `lifsw` file: a header with the maps, then the tiles of its pyramid.

See docs/format/lifsw.md.
"""

import functools
import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, varint
from fracpress.bitstream.container import unknown_id
from fracpress.coefficients import adaptive_model, neural_model, tiles
from fracpress.coefficients.layout import (
    BandShape,
    Layout,
    LevelShape,
    Orientation,
    Pyramid,
    merged_size,
)
from fracpress.coefficients.multipass import bitstream as multipass
from fracpress.coefficients.multipass.model import context_model
from fracpress.entropy.binary_model import (
    INTEGER_COUNTERS,
    code_signed,
    code_unsigned,
    new_counters,
)
from fracpress.entropy.range_coder import (
    Coder,
    code_uniform,
    finish_encoder,
    start_decoder,
    start_encoder,
)
from fracpress.methods.lifsw.maps import ALPHA_ONE, MAX_ALPHA, NO_MAPS, SubtreeMaps, Subtrees
from fracpress.methods.lifsw.restoration import (
    MAX_STRENGTH,
    NO_RESTORATION,
    RESTORATIONS,
    STRENGTH_STEP,
    UNRESTORED,
    Restoration,
    Steps,
)
from fracpress.methods.protocol import Subset
from fracpress.samples import SampleFormat
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import FILTER_RADIUS, Area, Size, band_sizes, whole, widened

ADAPTIVE, NEURAL = 0, 1
CONTEXT_MODEL = "context_1"
ENTROPY_MODELS: dict[int, tiles.EntropyModel] = {
    ADAPTIVE: adaptive_model.code_details,
    NEURAL: functools.partial(neural_model.code_details, CONTEXT_MODEL),
}
# Ids that go on to a multipass stream, and the model of each.
MULTIPASS_MODELS = {2: "multipass_small", 3: "multipass_medium", 4: "multipass_large"}
# Added to such an id, for perceptual quantisation: a colour mix and a step table.
_PERCEPTUAL = 0x80
_MAX_NEURAL_PLANES = 4

_IMAGE_TILE = 1024
_SIGNAL_TILE = 2**18
_MAX_IMAGE_LEVELS = 7
_MAX_SIGNAL_LEVELS = 12
# Splitting a low band shorter than this saves nothing.
_SHORTEST_SPLIT = 17
_ORIENTATIONS = (Orientation.VERTICAL, Orientation.HORIZONTAL, Orientation.DIAGONAL)

_MAX_BYTES_PER_MAP = 160
# The reach of the filter that centres a shrunk picture's samples.
LANCZOS_RADIUS = 3
_ALL = Subset()


@dataclass(frozen=True)
class QuantisedPyramid:
    """All that decides the reconstruction."""

    plane_map: PlaneMap
    tcq_step: float
    restoration: Restoration
    maps: SubtreeMaps
    quantised: Pyramid
    # Planes x levels from the finest up: the step, in TCQ steps, where it is not always one.
    steps: NDArray[Any] | None = None

    def level_steps(self, levels_below: int) -> Steps:
        if self.steps is None:
            return np.full(len(self.quantised[0][0]), self.tcq_step)
        return self.tcq_step * self.steps[:, levels_below].astype(np.float64)


@functools.lru_cache(maxsize=16)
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


def allows_networks(fmt: SampleFormat) -> bool:
    """Whether a format is near enough to the pictures that the networks were trained on."""
    return fmt.height > 1 and fmt.channels <= _MAX_NEURAL_PLANES


def pack_header(coded: QuantisedPyramid, model_id: int, fmt: SampleFormat) -> bytes:
    """The first segment. Those of the coefficient coder follow it."""
    return (
        struct.pack("<Be", model_id | _PERCEPTUAL * bool(coded.plane_map.mix), coded.tcq_step)
        + _pack_restoration(coded.restoration)
        + coded.plane_map.pack(fmt)
        + _pack_maps(coded.maps, layout_of(fmt))
    )


def is_progressive(segments: list[bytes]) -> bool:
    return any(
        model_id & ~_PERCEPTUAL in MULTIPASS_MODELS for model_id in b"".join(segments[:1])[:1]
    )


def read(
    segments: list[bytes], fmt: SampleFormat, runtime: Runtime, subset: Subset = _ALL
) -> QuantisedPyramid:
    """Of a progressive stream, what `subset` does not need may be zero or left out."""
    reader = ByteReader(segments[0] if segments else b"", "the lifsw header")
    model_id, tcq_step = reader.unpack("Be")
    if not is_progressive(segments) and model_id not in ENTROPY_MODELS:
        raise unknown_id("entropy model", model_id)
    if model_id != ADAPTIVE and not allows_networks(fmt):
        raise reader.damaged("names an entropy model that is not for this shape")
    if not 0 < tcq_step < float("inf"):
        raise reader.damaged("holds an impossible TCQ step")
    restoration = _unpack_restoration(reader)
    plane_map = PlaneMap.unpack(reader, fmt, model_id >= _PERCEPTUAL)
    layout = layout_of(fmt)
    maps = _unpack_maps(reader, layout)
    if model_id in ENTROPY_MODELS:
        quantised = tiles.decode(segments[1:], layout, runtime, ENTROPY_MODELS[model_id])
        return QuantisedPyramid(plane_map, tcq_step, restoration, maps, quantised)
    if len(maps.ranges):  # A domain may lie anywhere.
        subset = replace(subset, area=None)
    areas = [widened(area, margin) for area, margin in needed_areas(layout, subset, restoration)]
    coding = multipass.Coding(
        context_model(MULTIPASS_MODELS[model_id & ~_PERCEPTUAL]),
        layout,
        tcq_step,
        model_id >= _PERCEPTUAL,
    )
    steps, quantised = multipass.read(segments, coding, areas, subset.is_cut, runtime)
    return QuantisedPyramid(plane_map, tcq_step, restoration, maps, quantised, steps)


def needed_areas(
    layout: Layout, subset: Subset, restoration: Restoration
) -> list[tuple[Area, int]]:
    """For each detail level that `subset` needs: the area to merge, and the margin to read."""
    dropped = subset.shrink.bit_length() - 1
    area = subset.area
    if area and dropped:
        rows, columns = (slice(span.start >> dropped, (span.stop >> dropped) + 1) for span in area)
        area = widened((rows, columns), LANCZOS_RADIUS + 1)
    needed = []
    for below, level in list(enumerate(reversed(layout.levels[1:])))[dropped:]:
        size = level.bands[0].size[0], level.bands[1].size[1]
        rows, columns = (
            slice(span.start // 2, min(-(-span.stop // 2), side))
            for span, side in zip(area or whole(merged_size(level)), size, strict=True)
        )
        needed.append(((rows, columns), FILTER_RADIUS + restoration.radius(below)))
        area = widened(*needed[-1])
    return needed[::-1]


def _pack_restoration(restoration: Restoration) -> bytes:
    if restoration.model_id == UNRESTORED:
        return bytes([UNRESTORED])
    return bytes([restoration.model_id, round(restoration.strength / STRENGTH_STEP)])


def _unpack_restoration(reader: ByteReader) -> Restoration:
    model_id = reader.byte()
    if model_id not in RESTORATIONS:
        raise unknown_id("restoration model", model_id)
    if model_id == UNRESTORED:
        return NO_RESTORATION
    strength = reader.byte() * STRENGTH_STEP
    if strength > MAX_STRENGTH:
        raise reader.damaged("holds an impossible strength of restoration")
    return Restoration(model_id, strength)


def _pack_maps(maps: SubtreeMaps, layout: Layout) -> bytes:
    if not len(maps.ranges):
        return b""
    coder = start_encoder(_MAX_BYTES_PER_MAP * len(maps.ranges))
    _code_maps(coder, new_counters(2, INTEGER_COUNTERS), maps, Subtrees.of(layout).domain_bits)
    return varint(len(maps.ranges)) + finish_encoder(coder)


def _unpack_maps(reader: ByteReader, layout: Layout) -> SubtreeMaps:
    if not reader.remaining:
        return NO_MAPS
    subtrees = Subtrees.of(layout)
    count, range_count = reader.varint(), int(np.prod(subtrees.range_grid))
    if not 0 < count <= range_count:
        raise reader.damaged("holds an impossible number of maps")
    maps = SubtreeMaps(*np.zeros((3, count), np.int64))
    coder = start_decoder(reader.rest())
    _code_maps(coder, new_counters(2, INTEGER_COUNTERS), maps, subtrees.domain_bits)
    if (
        maps.ranges[-1] >= range_count
        or maps.domains.max() >= np.prod(subtrees.domain_grid)
        or np.abs(maps.alphas).max() > MAX_ALPHA * ALPHA_ONE
    ):
        raise reader.damaged("holds a map that is out of range")
    return maps


@kernel
def _code_maps(coder: Coder, counters: NDArray[np.int32], maps: SubtreeMaps, bits: int) -> None:
    first_free = 0
    for number in range(len(maps.ranges)):
        gap = code_unsigned(coder, counters[0], max(maps.ranges[number] - first_free, 0))
        maps.ranges[number] = first_free + gap
        maps.domains[number] = code_uniform(coder, bits, maps.domains[number])
        maps.alphas[number] = code_signed(coder, counters[1], maps.alphas[number])
        first_free += gap + 1
