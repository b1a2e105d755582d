"""The sections that no method codes: raw samples, lossless channels, and NaN and infinities.

Their syntax is under "Sections" in docs/format.md.
"""

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader, sized, varint
from fracpress.samples import SampleFormat, Samples


def pack_raw(samples: Samples) -> bytes:
    return samples.astype(samples.dtype.newbyteorder("<"), copy=False).tobytes()


def unpack_raw(section: bytes, fmt: SampleFormat) -> Samples:
    reader = ByteReader(section, "the block of raw samples")
    raw = reader.take(fmt.size * fmt.dtype.itemsize)
    reader.finish()
    stored_as = np.dtype(np.uint8) if fmt.dtype.kind == "b" else fmt.dtype.newbyteorder("<")
    return np.frombuffer(raw, stored_as).astype(fmt.dtype).reshape(fmt.shape)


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
    values[mask] = np.frombuffer(reader.take(count * size), fmt.dtype.newbyteorder("<"))
    reader.finish()
    return mask, values
