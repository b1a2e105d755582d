"""Takes NaN and infinities out before a method sees them, and puts them back to the bit."""

import numpy as np
from numpy.typing import NDArray

from fracpress.bitstream.byte_io import ByteReader
from fracpress.samples import SampleFormat, Samples


def find_gaps(grid: Samples) -> NDArray[np.bool_] | None:
    if grid.dtype.kind != "f":
        return None
    gaps = ~np.isfinite(grid)
    return gaps if gaps.any() else None


def fill_gaps(grid: Samples, gaps: NDArray[np.bool_]) -> Samples:
    """Repeat each channel's last finite sample: cheap to code, and no new value appears."""
    samples = grid.reshape(-1, grid.shape[2])
    missing = gaps.reshape(samples.shape)
    places = np.arange(len(samples), dtype=np.min_scalar_type(len(samples)))[:, None]
    first_finite = missing.argmin(axis=0).astype(places.dtype)
    donors = np.maximum.accumulate(np.where(missing, first_finite, places), axis=0)
    filled = np.take_along_axis(samples, donors, axis=0)
    filled[:, missing.all(axis=0)] = 0 if missing.all() else samples.flat[missing.argmin()]
    return filled.reshape(grid.shape)


def pack_gaps(grid: Samples, gaps: NDArray[np.bool_]) -> bytes:
    """A bit for each sample, then one value if all gaps hold the same, or else every value."""
    values = grid[gaps].astype(grid.dtype.newbyteorder("<")).tobytes()
    first = values[: grid.itemsize]
    alike = values == first * (len(values) // len(first))
    return np.packbits(gaps).tobytes() + (first if alike else values)


def unpack_gaps(section: bytes, fmt: SampleFormat) -> tuple[NDArray[np.bool_], Samples]:
    """Return where the gaps are, and a grid that holds their values there."""
    reader = ByteReader(section, "the list of NaN and infinities")
    if fmt.dtype.kind != "f":
        raise reader.damaged("belongs to integers")
    bits = np.frombuffer(reader.take(-(-fmt.size // 8)), np.uint8)
    gaps = np.unpackbits(bits, count=fmt.size).view(np.bool_).reshape(fmt.shape)
    size = fmt.dtype.itemsize
    count = 1 if reader.remaining == size else int(np.count_nonzero(gaps))
    values = np.zeros(fmt.shape, fmt.dtype)
    values[gaps] = np.frombuffer(reader.take(count * size), fmt.dtype.newbyteorder("<"))
    reader.finish()
    return gaps, values
