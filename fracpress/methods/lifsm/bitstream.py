"""The segments of a `lifsm` file: a header, then each plane's tiles. See docs/format/lifsm.md."""

import struct
from collections.abc import Iterator

import numpy as np

from fracpress.backend.runtime import spans
from fracpress.bitstream.byte_io import ByteReader
from fracpress.bitstream.container import unknown_id
from fracpress.entropy.range_coder import finish_encoder, start_decoder, start_encoder
from fracpress.methods.lifsm import syntax
from fracpress.methods.lifsm.collage import MAP, Maps
from fracpress.methods.lifsm.deblock import WEIGHTS
from fracpress.methods.lifsm.parameters import Quantisation
from fracpress.methods.lifsm.quadtree import DOMAIN_SCALE, POOLS, TreeTile, tiles_of
from fracpress.samples import SampleFormat
from fracpress.transforms.planes import PlaneMap

# The format's ids of the kinds of grey map.
_PLAIN, _PLACE_DEPENDENT = range(2)

# These only size buffers.
_MAX_BYTES_PER_LEAF = 256
_MAPS_PER_BATCH = 2**16


def write_header(quantisation: Quantisation, place_dependent: bool, fmt: SampleFormat) -> bytes:
    kind = _PLACE_DEPENDENT if place_dependent else _PLAIN
    packed = struct.pack("<Be", kind, quantisation.step) + quantisation.planes.pack(fmt)
    return packed + np.array(quantisation.smoothing, np.int8).tobytes()


def write_tile(leaves: syntax.Leaves, model: syntax.TreeModel) -> bytes:
    coder = start_encoder(len(leaves) * _MAX_BYTES_PER_LEAF)
    syntax.code_tree(coder, model, model.tile.root, leaves, 0)
    return finish_encoder(coder)


def read(segments: list[bytes], fmt: SampleFormat) -> tuple[Quantisation, list[Iterator[Maps]]]:
    """Check the header. Each plane's maps are decoded as they are asked for."""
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
    return Quantisation(step=step, planes=planes, smoothing=smoothing), [
        read_plane(segments[first : first + count], step, kind == _PLACE_DEPENDENT, fmt)
        for first in range(1, len(segments), count)
    ]


def read_plane(
    segments: list[bytes], step: float, place_dependent: bool, fmt: SampleFormat
) -> Iterator[Maps]:
    """Yield the maps in batches, since all of them can take far more memory than the plane."""
    for segment, tile in zip(segments, tiles_of(fmt), strict=True):
        leaves, model = syntax.new_leaves(tile), syntax.new_model(tile, place_dependent)
        count = syntax.code_tree(start_decoder(segment), model, tile.root, leaves, 0)
        for span in spans(count, _MAPS_PER_BATCH):
            yield _maps_of(leaves[span], tile, step)


def _maps_of(leaves: syntax.Leaves, tile: TreeTile, step: float) -> Maps:
    maps = np.zeros(len(leaves), MAP)
    maps["top"], maps["left"] = leaves["top"] + tile.top, leaves["left"] + tile.left
    maps["width"] = 1 << leaves["level"]
    maps["height"] = 1 if tile.is_1d else maps["width"]
    for name in ("beta", "gamma_y", "gamma_x"):
        maps[name] = leaves[name] * step
    for number, pool in enumerate(POOLS, 1):
        members = np.flatnonzero(leaves["pool"] == number)
        for level in range(*tile.domain_levels):
            chosen = members[leaves["level"][members] == level]
            batch = leaves[chosen]
            maps["isometry"][chosen], indices = np.divmod(batch["domain"], pool.size)
            tops, lefts = pool.corners(tile, level, (batch["top"], batch["left"]), indices)
            maps["domain_top"][chosen], maps["domain_left"][chosen] = tops, lefts
        maps["domain_top"][members] += tile.top
        maps["domain_left"][members] += tile.left
        maps["box_height"][members] = 1 if tile.is_1d else DOMAIN_SCALE
        maps["box_width"][members] = DOMAIN_SCALE
        maps["alpha"][members] = syntax.ALPHAS[leaves["alpha"][members]]
    return maps
