"""The generalized fractal transform of Forte and Vrscay, on cells of any arrangement."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.backend.protocol import Backend, DeviceArray, stage
from fracpress.backend.runtime import Runtime

Rule = Literal["sum", "bounded_sum", "normalised", "sup"]

# Asking whether the iteration has settled waits for the device, so it is asked seldom.
_STEPS_BETWEEN_CHECKS = 4
_SETTLED = 1e-13


class Component(NamedTuple):
    """One map: each source cell's value goes through a grey map and lands in a target cell.

    It counts there for its share. The grey map is `alpha * curve(value) + shifts`, where `curve`
    has a row of inputs over a row of outputs and is linear in between.
    """

    targets: NDArray[np.integer]
    sources: NDArray[np.integer]
    shares: NDArray[np.float64]
    alpha: float = 1.0
    shifts: NDArray[np.float64] | float = 0.0
    curve: NDArray[np.float64] | None = None


class FractalTransform(NamedTuple):
    components: list[Component]
    cells: int
    rule: Rule = "sum"
    top: float = 1.0


@stage("rendering")
def iterate(
    transform: FractalTransform, start: NDArray[np.float64], steps: int, runtime: Runtime
) -> NDArray[np.float64]:
    """Apply `transform` to a flat array `steps` times, or until the values stop changing."""
    backend = runtime.backend
    components = [_uploaded(component, backend) for component in transform.components]
    transform = transform._replace(components=components)
    values = backend.upload(start)
    for step in range(1, steps + 1):
        runtime.checkpoint()
        before, values = values, _apply(transform, values, backend)
        if step % _STEPS_BETWEEN_CHECKS == 0:
            change = backend.xp.abs(values - before).max()
            if not change > _SETTLED * backend.xp.abs(values).max():
                break
    return backend.download(values)


def _apply(transform: FractalTransform, values: DeviceArray, backend: Backend) -> DeviceArray:
    xp = backend.xp
    merged, cover = xp.zeros(transform.cells), xp.zeros(transform.cells)
    for targets, sources, shares, alpha, shifts, curve in transform.components:
        grey = values if curve is None else xp.interp(values, curve[0], curve[1])
        grey = alpha * grey[sources] + shifts
        if transform.rule == "sup":
            xp.maximum.at(merged, targets, grey)
        else:
            xp.add.at(merged, targets, shares * grey)
        if transform.rule == "normalised":
            xp.add.at(cover, targets, shares)
    if transform.rule == "normalised":
        return merged / xp.maximum(cover, 1)
    return xp.minimum(merged, transform.top) if transform.rule == "bounded_sum" else merged


def _uploaded(component: Component, backend: Backend) -> Component:
    return Component._make(
        backend.upload(part) if isinstance(part, np.ndarray) else part for part in component
    )
