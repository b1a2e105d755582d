"""Keys: the integers that stand for the values of a dtype, one for one and in the same order."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# int64, or int32 for integers of up to 16 bits, which saves pictures half their memory.
Keys = NDArray[Any]

_TOP_BIT = np.uint64(1 << 63)


class Keying(NamedTuple):
    """The keys of floats leave out the `dropped` lowest bits, such as float32 has in float64."""

    dtype: np.dtype[Any]
    dropped: int = 0

    @classmethod
    def tightest(cls, values: NDArray[Any]) -> Self:
        if values.dtype.kind != "f":
            return cls(values.dtype)
        used = int(np.bitwise_or.reduce(values.view(f"u{values.itemsize}"), axis=None))
        used |= 1 << np.finfo(values.dtype).nmant
        return cls(values.dtype, (used & -used).bit_length() - 1)

    @property
    def key_type(self) -> type[np.signedinteger[Any]]:
        return np.int32 if self.dtype.itemsize <= 2 and self.dtype.kind != "f" else np.int64

    def keys(self, values: NDArray[Any]) -> Keys:
        if self.dtype == np.uint64:
            return np.asarray(values ^ _TOP_BIT).view(np.int64)
        if self.dtype.kind != "f":
            return values.astype(self.key_type)
        bits = values.view(f"i{self.dtype.itemsize}").astype(np.int64)
        magnitudes = (bits & self._magnitude_mask) + (1 << self.dropped >> 1) >> self.dropped
        return magnitudes ^ bits >> 63

    def values(self, keys: Keys) -> NDArray[Any]:
        if self.dtype == np.uint64:
            return keys.view(np.uint64) ^ _TOP_BIT
        if self.dtype.kind != "f":
            return keys.astype(self.dtype)
        signs = keys >> 63
        largest = int(np.finfo(self.dtype).max.view(f"i{self.dtype.itemsize}")) >> self.dropped
        bits = np.minimum(keys ^ signs, largest) << self.dropped | signs & ~self._magnitude_mask
        return np.asarray(bits, f"i{self.dtype.itemsize}").view(self.dtype)

    @property
    def _magnitude_mask(self) -> int:
        return (1 << 8 * self.dtype.itemsize - 1) - 1
