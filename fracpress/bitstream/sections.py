"""The sections that no method codes: raw samples, lossless channels, NaN and infinities, fills.

Their syntax is under "Sections" in docs/format.md.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.samples import SampleFormat, Samples


def pack_raw(samples: Samples) -> bytes:
    return samples.astype(samples.dtype.newbyteorder("<"), copy=False).tobytes()


def unpack_raw(section: bytes, fmt: SampleFormat) -> Samples:
    reader = ByteReader(section, "the block of raw samples")
    samples = _take_raw(reader, fmt.size, fmt.dtype)
    reader.finish()
    return samples.reshape(fmt.shape)


def pack_values(values: NDArray[Any]) -> bytes:
    return varint(len(values)) + pack_raw(values)


def unpack_values(reader: ByteReader, dtype: np.dtype[Any]) -> NDArray[Any]:
    return _take_raw(reader, reader.varint(), dtype)


def _take_raw(reader: ByteReader, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    stored_as = np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("<")
    return np.frombuffer(reader.take(count * dtype.itemsize), stored_as).astype(dtype)


def pack_lossless_channels(channels: list[int], segments: list[bytes]) -> bytes:
    return b"".join(map(varint, [len(channels), *channels])) + sized(segments)


def unpack_lossless_channels(section: bytes, fmt: SampleFormat) -> tuple[list[int], list[bytes]]:
    """Return the channels' numbers, and the segments of `causal` that hold them."""
    reader = ByteReader(section, "the list of exact channels")
    channels = [reader.varint() for _ in range(min(reader.varint(), fmt.channels))]
    in_order = channels == sorted(set(channels))
    if not (0 < len(channels) < fmt.channels and in_order and channels[-1] < fmt.channels):
        raise reader.damaged("does not fit the shape")
    return channels, reader.all_sized()


def pack_nonfinite(samples: Samples, mask: NDArray[np.bool_]) -> bytes:
    """A bit for each sample, then one value if all that are masked are alike, or else each."""
    values = pack_raw(samples[mask])
    first = values[: samples.itemsize]
    alike = values == first * (len(values) // len(first))
    return np.packbits(mask).tobytes() + (first if alike else values)


def unpack_nonfinite(section: bytes, fmt: SampleFormat) -> tuple[NDArray[np.bool_], Samples]:
    """Return the mask, and samples that hold the values under it."""
    reader = ByteReader(section, "the list of NaN and infinities")
    if fmt.dtype.kind != "f":
        raise reader.damaged("belongs to integers")
    bits = np.frombuffer(reader.take(-(-fmt.size // 8)), np.uint8)
    mask = np.unpackbits(bits, count=fmt.size).view(np.bool_).reshape(fmt.shape)
    size = fmt.dtype.itemsize
    count = 1 if reader.remaining == size else int(np.count_nonzero(mask))
    values = np.zeros(fmt.shape, fmt.dtype)
    values[mask] = _take_raw(reader, count, fmt.dtype)
    reader.finish()
    return mask, values


def fill_map(samples: Samples, mask: NDArray[np.bool_]) -> tuple[NDArray[Any], Samples]:
    """Return the distinct values under `mask`, and a map that counts them from 1 and is else 0.

    If all channels have the same map, it has only one.
    """
    bits = samples.view(f"u{samples.itemsize}")[mask]
    distinct = np.unique(bits)
    indices = np.zeros(samples.shape, _index_dtype(len(distinct)))
    indices[mask] = np.searchsorted(distinct, bits) + 1 if len(distinct) > 1 else 1
    first = np.ascontiguousarray(indices[..., :1])
    return distinct.view(samples.dtype), first if (indices == first).all() else indices


def pack_fills(values: NDArray[Any], map_channels: int, segments: list[bytes]) -> bytes:
    return pack_values(values) + varint(map_channels) + sized(segments)


def unpack_fills(
    section: bytes, fmt: SampleFormat
) -> tuple[NDArray[Any], SampleFormat, list[bytes]]:
    """Return the values, the format of their map, and the segments of `causal` that hold it."""
    reader = ByteReader(section, "the list of fills")
    values, channels = unpack_values(reader, fmt.dtype), reader.varint()
    if not 0 < len(values) <= fmt.size or channels not in (1, fmt.channels):
        raise reader.damaged("does not fit the shape")
    map_fmt = replace(fmt, channels=channels, dtype=_index_dtype(len(values)))
    return values, map_fmt, reader.all_sized()


def _index_dtype(count: int) -> np.dtype[Any]:
    return np.dtype(np.uint8 if count < 2**8 else np.uint32)
