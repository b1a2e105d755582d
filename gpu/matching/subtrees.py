"""Finds, for each range subtree, the domain subtree that a scale factor fits to it best."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu.cuda.kernel import BLOCK, Kernel
from gpu.device import stage
from gpu.runtime import Runtime, spans

# The most inner products that are held at a time.
_TILE = 2**18

_LARGEST = Kernel(__file__, "largest")


@stage("subtree matching")
def best_domains(
    ranges: NDArray[Any], domains: NDArray[Any], runtime: Runtime
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Return each row's best row of `domains`, and the least-squares factor for it."""
    backend, xp = runtime.backend, runtime.backend.xp
    wanted, offered = backend.upload(ranges), backend.upload(domains)
    norms = xp.sqrt((offered * offered).sum(axis=1))
    scales = (norms > 0) / xp.maximum(norms, np.finfo(domains.dtype).tiny)
    directions = (offered * scales[:, None]).T

    best = xp.empty(len(ranges), np.int64)
    tile = backend.tile(_TILE, 2 * ranges.itemsize)
    for rows in spans(len(ranges), max(1, tile // len(domains))):
        runtime.checkpoint()
        products = xp.ascontiguousarray(wanted[rows] @ directions)
        if backend.on_device:
            _LARGEST(backend, len(products) * BLOCK, products, best[rows], len(domains))
        else:
            best[rows] = np.abs(products).argmax(axis=1)
    alphas = (wanted * directions.T[best]).sum(axis=1) * scales[best]
    return backend.download(best), backend.download(alphas)
