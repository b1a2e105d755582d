"""Patches to a mapping's keys: corrections that are added, and outliers that replace them.

See "Patches" in docs/format/causal.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fracpress.backend.jit import kernel
from fracpress.bitstream.byte_io import ByteReader
from fracpress.entropy import range_coder
from fracpress.entropy.range_coder import Coder, code_uniform
from fracpress.errors import InvalidDataError
from fracpress.methods.causal.integers import NONE, IntegerList, Integers, distinct
from fracpress.methods.causal.signals.decoder import read_list
from fracpress.methods.causal.values.mapping import KeyFormat, Lattice, Levels, Mapping, Scale
from fracpress.schema import Schema

_MAX_TAIL_BITS = 62
# The lists that follow the tails in a stream.
PATCH_LISTS = ("level_nudges", "sample_nudges", "outlier_places", "outlier_keys")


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


def reconstruct(
    levels: Levels, mapping: Mapping, patches: Patches, dtype: np.dtype[Any]
) -> NDArray[Any]:
    """The values of a flat array of clipped levels."""
    if problem := _problem(patches, levels):
        raise InvalidDataError(f"patches.{problem}.")
    key_fmt = mapping.key_format(dtype)
    corrected = len(patches.tails) or len(patches.level_nudges) or len(patches.sample_nudges)
    if isinstance(mapping.scale, Lattice) and not (corrected or key_fmt.dropped):
        values = mapping.scale.values(levels, dtype)  # The same, without the way through keys.
        values[patches.outlier_places] = key_fmt.values(patches.outlier_keys)
        return values
    keys = mapping.scale.keys(levels, key_fmt)
    if len(patches.tails):
        keys += patches.tails
    if len(patches.level_nudges):
        keys += patches.level_nudges[np.searchsorted(distinct(levels), levels)]
    if len(patches.sample_nudges):
        keys[np.argsort(levels, kind="stable")] += patches.sample_nudges
    keys[patches.outlier_places] = patches.outlier_keys
    return key_fmt.values(keys)


def tail_widths(levels: Levels, scale: Scale, key_fmt: KeyFormat) -> Integers:
    """How many bits count the keys up to the next level's. Level 0 has none: zeros are common."""
    room = scale.keys(levels + 1, key_fmt) - scale.keys(levels, key_fmt)
    widths = np.frexp(np.maximum(room, 1) - 1)[1].astype(np.int64)
    return np.where(levels == 0, 0, np.minimum(widths, _MAX_TAIL_BITS))


def read_patches(
    reader: ByteReader, levels: Levels, mapping: Mapping, dtype: np.dtype[Any]
) -> Patches:
    if (present := reader.byte()) >> 1 + len(PATCH_LISTS):
        raise reader.damaged("has patches of an unknown kind")
    lists = {}
    if present & 1:
        lists["tails"] = np.zeros(len(levels), np.int64)
        widths = tail_widths(levels, mapping.scale, mapping.key_format(dtype))
        code_tails(range_coder.start_decoder(reader.sized()), widths, lists["tails"])
    for bit, name in enumerate(PATCH_LISTS, 1):
        if present >> bit & 1:
            lists[name] = read_list(reader, len(levels))
    patches = Patches(**lists)
    if _problem(patches, levels):
        raise reader.damaged("has patches that do not fit its samples")
    return patches


def _problem(patches: Patches, levels: Levels) -> str | None:
    positions = patches.outlier_places
    if {len(patches.tails), len(patches.sample_nudges)} - {0, len(levels)}:
        return f"tails and sample_nudges must be empty or hold {len(levels)} numbers"
    if len(patches.level_nudges) and len(patches.level_nudges) != len(distinct(levels)):
        return "level_nudges must be empty or hold a number for each level that occurs"
    if len(positions) != len(patches.outlier_keys):
        return "outlier_keys must be as many as outlier_places"
    if ((positions < 0) | (positions >= len(levels))).any() or (np.diff(positions) <= 0).any():
        return f"outlier_places must rise, from 0 to at most {len(levels) - 1}"
    return None


@kernel
def code_tails(coder: Coder, widths: Integers, tails: Integers) -> None:
    for index in range(len(tails)):
        tails[index] = code_uniform(coder, widths[index], tails[index])
