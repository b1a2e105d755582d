"""What a scale misses: nudges to the keys that it gives, and outliers that replace them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader, sized
from fracpress.entropy import range_coder
from fracpress.entropy.range_coder import Coder, code_uniform
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import NONE, IntegerList, Integers, distinct
from fracpress.methods.causal.signals.lists import pack_list, read_list
from fracpress.methods.causal.values.keys import Keying
from fracpress.methods.causal.values.mapping import Mapping
from fracpress.methods.causal.values.scales import Lattice, Levels, Scale
from fracpress.schema import Schema

_MAX_TAIL_BITS = 62


class Patches(Schema):
    """Each list is empty or complete. The first three are added to the keys."""

    tails: IntegerList = Field(default_factory=NONE.copy)
    """For each sample: the low bits of a float, between its level and the next."""
    level_nudges: IntegerList = Field(default_factory=NONE.copy)
    """For each level that occurs, in rising order."""
    sample_nudges: IntegerList = Field(default_factory=NONE.copy)
    """For each sample, in order of level and then of place."""
    outlier_places: IntegerList = Field(default_factory=NONE.copy)
    outlier_keys: IntegerList = Field(default_factory=NONE.copy)


_LISTS = ("level_nudges", "sample_nudges", "outlier_places", "outlier_keys")


def restore(
    levels: Levels, mapping: Mapping, patches: Patches, dtype: np.dtype[Any]
) -> NDArray[Any]:
    """The values of a flat array of clipped levels."""
    if problem := _problem(patches, levels):
        raise InvalidDataError(f"patches.{problem}.")
    keying = mapping.keying(dtype)
    nudged = len(patches.tails) or len(patches.level_nudges) or len(patches.sample_nudges)
    if isinstance(mapping.scale, Lattice) and not (nudged or keying.dropped):
        values = mapping.scale.values(levels, dtype)  # The same, without the way through keys.
        values[patches.outlier_places] = keying.values(patches.outlier_keys)
        return values
    keys = mapping.scale.keys(levels, keying)
    if len(patches.tails):
        keys += patches.tails
    if len(patches.level_nudges):
        keys += patches.level_nudges[np.searchsorted(distinct(levels), levels)]
    if len(patches.sample_nudges):
        keys[np.argsort(levels, kind="stable")] += patches.sample_nudges
    keys[patches.outlier_places] = patches.outlier_keys
    return keying.values(keys)


def tail_widths(levels: Levels, scale: Scale, keying: Keying) -> Integers:
    """How many bits count the keys up to the next level's. Level 0 has none: zeros are common."""
    room = scale.keys(levels + 1, keying) - scale.keys(levels, keying)
    widths = np.frexp(np.maximum(room, 1) - 1)[1].astype(np.int64)
    return np.where(levels == 0, 0, np.minimum(widths, _MAX_TAIL_BITS))


def pack_patches(
    patches: Patches, levels: Levels, mapping: Mapping, dtype: np.dtype[Any], runtime: Runtime
) -> bytes:
    """A byte whose bits say which lists there are, and then those lists."""
    lists = [patches.tails, *(getattr(patches, name) for name in _LISTS)]
    parts = [bytes([sum(bool(len(numbers)) << bit for bit, numbers in enumerate(lists))])]
    if len(patches.tails):
        coder = range_coder.start_encoder(8 * len(levels))
        widths = tail_widths(levels, mapping.scale, mapping.keying(dtype))
        _code_tails(coder, widths, patches.tails)
        parts.append(sized([range_coder.finish_encoder(coder)]))
    return b"".join(parts + [pack_list(numbers, runtime) for numbers in lists[1:] if len(numbers)])


def read_patches(
    reader: ByteReader, levels: Levels, mapping: Mapping, dtype: np.dtype[Any]
) -> Patches:
    if (present := reader.byte()) >> 1 + len(_LISTS):
        raise reader.damaged("has patches of an unknown kind")
    lists = {}
    if present & 1:
        lists["tails"] = np.zeros(len(levels), np.int64)
        widths = tail_widths(levels, mapping.scale, mapping.keying(dtype))
        _code_tails(range_coder.start_decoder(reader.sized()), widths, lists["tails"])
    for bit, name in enumerate(_LISTS, 1):
        if present >> bit & 1:
            lists[name] = read_list(reader, len(levels))
    patches = Patches(**lists)
    if _problem(patches, levels):
        raise reader.damaged("has patches that do not fit its samples")
    return patches


def _problem(patches: Patches, levels: Levels) -> str | None:
    places = patches.outlier_places
    if {len(patches.tails), len(patches.sample_nudges)} - {0, len(levels)}:
        return f"tails and sample_nudges must be empty or hold {len(levels)} numbers"
    if len(patches.level_nudges) and len(patches.level_nudges) != len(distinct(levels)):
        return "level_nudges must be empty or hold a number for each level that occurs"
    if len(places) != len(patches.outlier_keys):
        return "outlier_keys must be as many as outlier_places"
    if ((places < 0) | (places >= len(levels))).any() or (np.diff(places) <= 0).any():
        return f"outlier_places must rise, from 0 to at most {len(levels) - 1}"
    return None


@kernel
def _code_tails(coder: Coder, widths: Integers, tails: Integers) -> None:
    for place in range(len(tails)):
        tails[place] = code_uniform(coder, widths[place], tails[place])
