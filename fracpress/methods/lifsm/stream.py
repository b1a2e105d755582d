"""The segments of a `lifsm` file: a header, then the tiles of each plane in turn."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fracpress.backend.runtime import spans
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.entropy.range_coder import finish_encoder, start_decoder, start_encoder
from fracpress.methods.lifsm.collage import MAP, Maps
from fracpress.methods.lifsm.deblock import WEIGHTS
from fracpress.methods.lifsm.geometry import Tile, tiles_of
from fracpress.methods.lifsm.parameters import Quantisation
from fracpress.methods.lifsm.pools import POOLS, SHRINK
from fracpress.methods.lifsm.syntax import (
    ALPHAS,
    Leaves,
    Model,
    code_tree,
    new_model,
    room_for_leaves,
)
from fracpress.samples import SampleFormat
from fracpress.transforms.planes import PlaneMap

# The ids of the kinds of grey map.
_PLAIN, _PLACE_DEPENDENT = range(2)

_MAX_BYTES_PER_LEAF = 256
_MAPS_AT_A_TIME = 2**16


class Syntax(NamedTuple):
    """What is needed to read a tile."""

    step: float
    place_dependent: bool


class Contents(NamedTuple):
    syntax: Syntax
    quantisation: Quantisation
    # For each plane, its tiles.
    tiles: list[list[bytes]]


def storable(step: float) -> float:
    return float(np.float16(step))


def write(contents: Contents, fmt: SampleFormat) -> list[bytes]:
    syntax, quantisation, tiles = contents
    kind = _PLACE_DEPENDENT if syntax.place_dependent else _PLAIN
    header = struct.pack("<Be", kind, syntax.step) + quantisation.planes.pack(fmt)
    header += np.array(quantisation.smoothing, np.int8).tobytes()
    return [header, *(tile for plane in tiles for tile in plane)]


def read(segments: list[bytes], fmt: SampleFormat) -> Contents:
    reader = ByteReader(segments[0] if segments else b"", "the lifsm header")
    kind, step = reader.unpack("Be")
    if kind not in (_PLAIN, _PLACE_DEPENDENT):
        raise unknown_id("kind of grey map", kind)
    if not 0 < step < float("inf"):
        raise reader.damaged("holds an impossible step")
    count = len(tiles_of(fmt))
    if len(segments) != 1 + fmt.channels * count:
        raise reader.damaged("is followed by the wrong number of tiles")
    planes = PlaneMap.unpack(reader, fmt)
    smoothing = [list(reader.unpack(f"{WEIGHTS}b")) for _ in range(fmt.channels)]
    reader.finish()
    return Contents(
        Syntax(step, kind == _PLACE_DEPENDENT),
        Quantisation(step=step, planes=planes, smoothing=smoothing),
        [segments[first : first + count] for first in range(1, len(segments), count)],
    )


def write_tile(leaves: Leaves, model: Model) -> bytes:
    coder = start_encoder(len(leaves) * _MAX_BYTES_PER_LEAF)
    code_tree(coder, model, model.tile.root, leaves, 0)
    return finish_encoder(coder)


def read_plane(segments: list[bytes], syntax: Syntax, fmt: SampleFormat) -> Iterator[Maps]:
    """Give the maps in parts, since all of them can take far more memory than the plane."""
    for segment, tile in zip(segments, tiles_of(fmt), strict=True):
        leaves, model = room_for_leaves(tile), new_model(tile, syntax.place_dependent)
        count = code_tree(start_decoder(segment), model, tile.root, leaves, 0)
        for span in spans(count, _MAPS_AT_A_TIME):
            yield _maps_of(leaves[span], tile, syntax.step)


def _maps_of(leaves: Leaves, tile: Tile, step: float) -> Maps:
    maps = np.zeros(len(leaves), MAP)
    maps["top"], maps["left"] = leaves["top"] + tile.top, leaves["left"] + tile.left
    maps["width"] = 1 << leaves["level"]
    maps["height"] = 1 if tile.line else maps["width"]
    for name in ("beta", "gamma_down", "gamma_across"):
        maps[name] = leaves[name] * step
    for number, pool in enumerate(POOLS, 1):
        members = np.flatnonzero(leaves["pool"] == number)
        for level in range(*tile.mapped):
            chosen = members[leaves["level"][members] == level]
            some = leaves[chosen]
            maps["isometry"][chosen], places = np.divmod(some["place"], pool.size)
            tops, lefts = pool.corners(tile, level, (some["top"], some["left"]), places)
            maps["domain_top"][chosen], maps["domain_left"][chosen] = tops, lefts
        maps["domain_top"][members] += tile.top
        maps["domain_left"][members] += tile.left
        maps["box_height"][members], maps["box_width"][members] = 1 if tile.line else SHRINK, SHRINK
        maps["alpha"][members] = ALPHAS[leaves["alpha"][members]]
    return maps
