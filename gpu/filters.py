"""The launches of the collage operator, deblocking and the networks. Each gives the CPU's bits."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.coefficients.network import NetworkLayer, Offsets, Pairs
from fracpress.methods.lifsm.collage import MAP, Maps
from fracpress.methods.lifsm.deblock import WEIGHTS, Seams
from gpu.kernel import Kernel

_SUM_ROWS, _SUM_COLUMNS = Kernel("collage", "sum_rows"), Kernel("collage", "sum_columns")
_PAINT = Kernel("collage", "paint")
_LIST_PULLS, _SMOOTH = Kernel("deblock", "list_pulls"), Kernel("deblock", "smooth")
_APPLY = Kernel("network", "apply")


def tabulate(plane: DeviceArray, sums: DeviceArray, centred: bool, backend: Backend) -> None:
    """Centred maps give whole numbers, which a parallel scan may add up in any order."""
    xp, (height, width) = backend.xp, plane.shape
    if centred:
        running = xp.ascontiguousarray(plane.cumsum(axis=1))
    else:
        running = xp.empty_like(plane)
        _SUM_ROWS(backend, height, plane, running, height, width)
    _SUM_COLUMNS(backend, width, running, sums, height, width)


def painter(
    maps: Maps, centred: bool, shape: tuple[int, int], backend: Backend
) -> Callable[[DeviceArray, DeviceArray], None]:
    """The maps stay on the device, for any number of passes."""
    rows = np.minimum(maps["height"], shape[0] - maps["top"])
    columns = np.minimum(maps["width"], shape[1] - maps["left"])
    firsts = np.append(0, np.cumsum(rows * columns))
    records = np.ascontiguousarray(maps).view(np.uint8).reshape(-1, MAP.itemsize)
    held = backend.upload(records), backend.upload(firsts), len(maps), shape[1], centred
    return lambda sums, plane: _PAINT(backend, int(firsts[-1]), sums, plane, *held)


def filter_window(seams: Seams, shares: DeviceArray, backend: Backend) -> DeviceArray:
    return _deblock(_SMOOTH, seams, (), backend, shares)


def filter_terms(seams: Seams, backend: Backend) -> DeviceArray:
    return _deblock(_LIST_PULLS, seams, (WEIGHTS,), backend)


def _deblock(
    kernel: Kernel, seams: Seams, depth: tuple[int, ...], backend: Backend, *inputs: DeviceArray
) -> DeviceArray:
    """Return what `kernel` writes, which is `depth` planes."""
    plane, owners, limit, stride = seams
    outputs = backend.xp.empty((*depth, *plane.shape), np.float32)
    kernel(backend, plane.size, plane, owners, *plane.shape, stride, limit, *inputs, outputs)
    return outputs


def run_layer(
    layer: NetworkLayer, pairs: Pairs, starts: Offsets, offsets: Offsets, backend: Backend
) -> NDArray[np.int16]:
    if len(starts):
        pairs, offsets = _within_reach(pairs, starts, offsets)
    inputs = backend.upload(pairs), backend.upload(starts)
    return backend.download(apply_layer(layer, *inputs, offsets, backend))


def apply_layer(
    layer: NetworkLayer, pairs: DeviceArray, starts: DeviceArray, offsets: Offsets, backend: Backend
) -> DeviceArray:
    outputs = backend.xp.empty((len(starts), len(layer.biases)), np.int16)
    weights, biases = map(backend.upload, (layer.weights, layer.biases))
    taps = backend.upload(offsets)
    sizes = *outputs.shape, len(offsets), layer.lowest, layer.highest
    _APPLY(backend, outputs.size, weights, biases, pairs, starts, taps, outputs, *sizes)
    return outputs


def _within_reach(pairs: Pairs, starts: Offsets, offsets: Offsets) -> tuple[Pairs, Offsets]:
    """The runs of `pairs` that are read, which may be few, and the offsets into them."""
    first, length = int(starts.min()), int(np.ptp(starts)) + 1
    distinct, order = np.unique(offsets, return_inverse=True)
    # Each offset's run ends where the next one's takes over.
    lengths = np.minimum(np.diff(distinct, append=distinct[-1] + length), length)
    runs = [pairs[at : at + size] for at, size in zip(first + distinct, lengths, strict=True)]
    return np.concatenate(runs), (lengths.cumsum() - lengths - first)[order]
