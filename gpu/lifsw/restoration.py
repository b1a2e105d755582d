"""The restoration filter, strip by strip."""

import math
from typing import NamedTuple

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.backend.runtime import Runtime, spans
from fracpress.backend.simd import LANES
from fracpress.coefficients.network import NetworkLayer
from fracpress.methods.lifsw import restoration
from fracpress.methods.lifsw.restoration import CHANNELS, NETWORK_RADIUS, PLANES, Restoration, Steps
from gpu.kernel import Kernel
from gpu.lifsw.pyramid import Bands
from gpu.transfers import store_of, upload_all

_INPUTS, _CONVOLVE = Kernel("restoration", "restoration_inputs"), Kernel("restoration", "convolve")
_APPLY_GATES = Kernel("restoration", "apply_gates")
_CORRECT = Kernel("restoration", "add_corrections")

# The responses, and the inputs and outputs of one layer, at 2 bytes for each activation.
_BYTES_PER_WIDEST_LAYER = 5


class _Activations(NamedTuple):
    pairs: DeviceArray
    pair_count: int
    rows: int
    columns: int

    @classmethod
    def empty(cls, channels: int, rows: int, columns: int, backend: Backend) -> "_Activations":
        shape = channels // 2, rows, columns
        return cls(backend.xp.empty(shape, np.int32), *shape)


def restore(
    bands: Bands, steps: Steps, levels_below: int, chosen: Restoration, runtime: Runtime
) -> Bands:
    backend, network = runtime.backend, restoration.network(chosen.model_id, levels_below)
    scales, corrections = upload_all(restoration.scales_of(steps, chosen), backend)
    restored = bands._replace(values=bands.values.copy())
    rows, columns = bands.values.shape[2:]
    pitch, widest = columns + 2 * NETWORK_RADIUS, len(network.analysis.biases)
    for strip in spans(rows, backend.tile(0, _BYTES_PER_WIDEST_LAYER * widest * pitch)):
        runtime.checkpoint()
        height = strip.stop - strip.start + 2 * NETWORK_RADIUS
        found = _Activations.empty(PLANES * CHANNELS, height, pitch, backend)
        corner = strip.start - NETWORK_RADIUS, -NETWORK_RADIUS
        _INPUTS(backend, PLANES * height * pitch, bands, scales, found, *corner)
        responses = found = _convolve(network.analysis, found, backend)
        for layer in network.gates:
            found = _convolve(layer, found, backend, of_magnitudes=found is responses)
        _APPLY_GATES(backend, found.pairs.size, responses, found)
        found = _convolve(network.synthesis, found, backend)
        _CORRECT(backend, PLANES * found.rows * columns, found, corrections, restored, strip.start)
    return restored


def _convolve(
    layer: NetworkLayer, inputs: _Activations, backend: Backend, of_magnitudes: bool = False
) -> _Activations:
    tables = store_of(backend).constant(layer, lambda: upload_all(layer[:2], backend))
    width = len(layer.biases)
    side = math.isqrt(len(layer.weights) // (width * inputs.pair_count))
    outputs = _Activations.empty(width, inputs.rows - side + 1, inputs.columns - side + 1, backend)
    threads = width // LANES * outputs.rows * outputs.columns
    struct = *tables, layer.lowest, layer.highest, side
    _CONVOLVE(backend, threads, struct, inputs, outputs, of_magnitudes)
    return outputs
