"""The CUDA backend: a device, and its version of each function that the library dispatches.

Nothing in this package imports CuPy: it is handed in. docs/gpu.md has the rules for kernels.
"""

import inspect
from typing import Any

from fracpress.backend.protocol import Backend, DeviceError
from fracpress.coefficients import network
from fracpress.methods.causal.signals import lag_search
from fracpress.methods.lifsm import block_matching, collage, deblock
from fracpress.methods.lifsw import map_search
from fracpress.transforms import cascade, fractal_haar, wavelet
from gpu import filters, searches, transforms
from gpu.device import CudaDevice

_IMPLEMENTATIONS: dict[Any, Any] = {
    wavelet.dwt: transforms.dwt,
    wavelet.idwt: transforms.idwt,
    cascade.ordered_product: transforms.ordered_product,
    fractal_haar.inverse_haar_step: transforms.inverse_haar_step,
    block_matching.match_pools: searches.match_pools,
    map_search.largest_magnitudes: searches.largest_magnitudes,
    lag_search.best_lags: searches.best_lags,
    collage.tabulate: filters.tabulate,
    collage.painter: filters.painter,
    deblock.filter_window: filters.filter_window,
    deblock.filter_terms: filters.filter_terms,
    network.run_layer: filters.run_layer,
    network.apply_layer: filters.apply_layer,
}


def cuda_backend(cupy: Any, memory_bytes: int | None = None) -> Backend:
    """CuPy loads NVRTC, cuBLAS and cuFFT at first use, so only using each proves that it works."""
    implementations = {inspect.unwrap(marked): own for marked, own in _IMPLEMENTATIONS.items()}
    try:
        device = CudaDevice(cupy, implementations, memory_bytes)
        device.run(lambda: cupy.fft.rfft(cupy.eye(4) @ cupy.eye(4)))
    except Exception as error:
        raise DeviceError(f"CuPy cannot run a kernel: {error}") from error
    return Backend("cuda", cupy, device)
