"""The decoder: from maps to their attractor, on any grid, and on to samples."""

from collections.abc import Iterable, Sequence

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsm.collage import Maps, attractor
from fracpress.methods.lifsm.deblock import Floats, Seams, smooth
from fracpress.methods.lifsm.parameters import Quantisation
from fracpress.methods.protocol import DecodeParams
from fracpress.samples import SampleFormat, Samples, round_to_dtype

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
    fmt: SampleFormat,
    view: DecodeParams,
    runtime: Runtime,
) -> Samples:
    """Decode the codec's maps, which come in parts for each plane."""
    zoomed = fmt.zoomed(view.zoom)
    planes = np.empty((fmt.channels, zoomed.height, zoomed.width), np.float32)

    def decode(plane: int) -> None:
        seams = rough_plane(maps[plane], quantisation.step, fmt, view, runtime)
        planes[plane] = smoothed(seams, quantisation.smoothing[plane], runtime)

    runtime.map(decode, range(fmt.channels))
    return quantisation.planes.to_samples(planes, zoomed, runtime)


def rough_plane(
    parts: Iterable[Maps], step: float, fmt: SampleFormat, view: DecodeParams, runtime: Runtime
) -> Seams:
    iterations = ITERATIONS if view.iterations is None else view.iterations
    scaled = (in_grains(_zoomed(maps, fmt, view.zoom)) for maps in parts)
    plane, owners = attractor(scaled, True, fmt.zoomed(view.zoom).shape[:2], iterations, runtime)
    plane /= GRAIN
    return Seams(plane.astype(np.float32), owners, _PULL * step, view.zoom)


def smoothed(seams: Seams, weights: list[int], runtime: Runtime) -> Floats:
    plane, stride = smooth(seams, weights, runtime), seams.stride
    while stride := stride // 2:
        plane = smooth(Seams(plane, seams.owners, _ZOOM_LIMIT, stride), _ZOOM_WEIGHTS, runtime)
    return plane


def in_grains(maps: Maps) -> Maps:
    maps = maps.copy()
    for name in ("beta", "gamma_down", "gamma_across"):
        maps[name] *= GRAIN
    return maps


def reconstruct_textbook(
    channels: list[Maps], fmt: SampleFormat, view: DecodeParams, runtime: Runtime
) -> Samples:
    zoomed = fmt.zoomed(view.zoom)
    grid = np.empty(zoomed.shape, fmt.dtype)

    def decode(channel: int) -> None:
        parts = [_zoomed(channels[channel], fmt, view.zoom)]
        plane = attractor(parts, False, zoomed.shape[:2], view.iterations or 0, runtime).plane
        if not np.isfinite(plane).all():
            raise InvalidDataError("The maps give values beyond the range of float64.")
        grid[..., channel] = round_to_dtype(plane, fmt.dtype)

    runtime.map(decode, range(fmt.channels))
    return grid


def _zoomed(maps: Maps, fmt: SampleFormat, zoom: int) -> Maps:
    if zoom == 1:
        return maps
    maps = maps.copy()
    vertical = () if fmt.is_signal else ("top", "height", "domain_top")
    for name in ("left", "width", "domain_left", *vertical):
        maps[name] *= zoom
    return maps
