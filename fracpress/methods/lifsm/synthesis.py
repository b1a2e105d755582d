"""The decoder: from maps to their attractor, on any grid, and on to samples."""

from collections.abc import Iterable, Sequence

import numpy as np

from fracpress.errors import InvalidDataError
from fracpress.frame import Frame, Grid, round_to_dtype
from fracpress.methods.lifsm.parameters import Quantisation
from fracpress.methods.protocol import View
from gpu.collage.iteration import attractor
from gpu.collage.maps import Maps
from gpu.collage.seams import Samples, Seams, smooth
from gpu.runtime import Runtime

ITERATIONS = 8
# Centred maps are iterated in whole multiples of this part of a level.
GRAIN = 2**14

# Smoothing pulls by at most this many steps.
_PULL = 0.3
# A finer grid shows the smallest ranges as squares. These weights, once for each doubling, blend
# them in, whatever their contrast.
_ZOOM_WEIGHTS = (53, 28, 19, -9, -32, -15)
_ZOOM_LIMIT = 256.0


def reconstruct(
    maps: Sequence[Iterable[Maps]],
    quantisation: Quantisation,
    frame: Frame,
    view: View,
    runtime: Runtime,
) -> Grid:
    """Decode the codec's maps, which come in parts for each plane."""
    zoomed = frame.zoomed(view.zoom)
    planes = np.empty((frame.channels, zoomed.height, zoomed.width), np.float32)

    def decode(plane: int) -> None:
        seams = rough_plane(maps[plane], quantisation.step, frame, view, runtime)
        planes[plane] = smoothed(seams, quantisation.smoothing[plane], runtime)

    runtime.map(decode, range(frame.channels))
    return quantisation.planes.to_grid(planes, zoomed, runtime)


def rough_plane(
    parts: Iterable[Maps], step: float, frame: Frame, view: View, runtime: Runtime
) -> Seams:
    iterations = ITERATIONS if view.iterations is None else view.iterations
    scaled = (in_grains(_zoomed(maps, frame, view.zoom)) for maps in parts)
    plane, owners = attractor(scaled, True, frame.zoomed(view.zoom).shape[:2], iterations, runtime)
    plane /= GRAIN
    return Seams(plane.astype(np.float32), owners, _PULL * step, view.zoom)


def smoothed(seams: Seams, weights: list[int], runtime: Runtime) -> Samples:
    plane, stride = smooth(seams, weights, runtime), seams.stride
    while stride := stride // 2:
        plane = smooth(Seams(plane, seams.owners, _ZOOM_LIMIT, stride), _ZOOM_WEIGHTS, runtime)
    return plane


def in_grains(maps: Maps) -> Maps:
    maps = maps.copy()
    for name in ("beta", "gamma_down", "gamma_across"):
        maps[name] *= GRAIN
    return maps


def reconstruct_textbook(channels: list[Maps], frame: Frame, view: View, runtime: Runtime) -> Grid:
    zoomed = frame.zoomed(view.zoom)
    grid = np.empty(zoomed.shape, frame.dtype)

    def decode(channel: int) -> None:
        parts = [_zoomed(channels[channel], frame, view.zoom)]
        plane = attractor(parts, False, zoomed.shape[:2], view.iterations or 0, runtime).plane
        if not np.isfinite(plane).all():
            raise InvalidDataError("The maps give values beyond the range of float64.")
        grid[..., channel] = round_to_dtype(plane, frame.dtype)

    runtime.map(decode, range(frame.channels))
    return grid


def _zoomed(maps: Maps, frame: Frame, zoom: int) -> Maps:
    if zoom == 1:
        return maps
    maps = maps.copy()
    vertical = () if frame.is_signal else ("top", "height", "domain_top")
    for name in ("left", "width", "domain_left", *vertical):
        maps[name] *= zoom
    return maps
