"""Finds, for each range subtree, the domain subtree that a scale factor fits to it best."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, dispatched, stage
from fracpress.backend.runtime import Runtime, spans

# The most inner products that are held at a time.
_TILE = 2**18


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
        best[rows] = largest_magnitudes(products, backend)
    alphas = (wanted * directions.T[best]).sum(axis=1) * scales[best]
    return backend.download(best), backend.download(alphas)


@dispatched
def largest_magnitudes(products: DeviceArray, backend: Backend) -> DeviceArray:
    """For each row, the column of its largest magnitude."""
    return np.abs(products).argmax(axis=1)
