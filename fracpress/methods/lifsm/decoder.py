"""The `lifsm` decoder: maps > their attractor, at any scale > deblocking > samples."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray, stage
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsm import bitstream
from fracpress.methods.lifsm.collage import Maps, attractor
from fracpress.methods.lifsm.deblock import DeblockInput, deblock
from fracpress.methods.lifsm.parameters import (
    LifsmParameters,
    Quantisation,
    from_block_maps,
    to_block_maps,
)
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples, round_to_dtype
from fracpress.transforms.planes import samples_of

# Constants of the format: docs/format/lifsm.md.
_ITERATIONS = 8
# Centred maps are iterated in fixed point, with this for one 8-bit unit.
FIXED_ONE = 2**14
# Deblocking clips differences at this many steps.
_DEBLOCK_LIMIT = 0.3
# Zooming shows the smallest ranges as squares. These weights, once for each doubling, blend them
# in, whatever their contrast.
_ZOOM_WEIGHTS = (53, 28, 19, -9, -32, -15)
_ZOOM_LIMIT = 256.0


class LifsmDecoder(Decoder[LifsmParameters]):
    parameters_type = LifsmParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        quantisation, planes = bitstream.read(segments, fmt)
        return _reconstruct(planes, quantisation, fmt, params, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> LifsmParameters:
        quantisation, planes = bitstream.read(segments, fmt)
        maps = to_block_maps(planes)
        return LifsmParameters(quantisation=quantisation, iterations=_ITERATIONS, maps=maps)

    def from_parameters(
        self, parameters: LifsmParameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        channels = from_block_maps(parameters, fmt)
        if params.iterations is None:
            params = replace(params, iterations=parameters.iterations)
        if (quantisation := parameters.quantisation) is None:
            return _reconstruct_textbook(channels, fmt, params, runtime)
        quantisation.planes.check(fmt)
        if len(quantisation.smoothing) != fmt.channels:
            raise InvalidDataError(f"For this shape, smoothing needs {fmt.channels} lists.")
        return _reconstruct([[maps] for maps in channels], quantisation, fmt, params, runtime)


def _reconstruct(
    maps: Sequence[Iterable[Maps]],
    quantisation: Quantisation,
    fmt: SampleFormat,
    params: DecodeParams,
    runtime: Runtime,
) -> Samples:
    """Decode the codec's maps, which come in batches for each plane."""
    zoomed = fmt.zoomed(params.zoom)
    planes = blank_planes(zoomed, runtime.backend)

    def decode(plane: int) -> None:
        source = iterate_plane(maps[plane], quantisation.step, fmt, params, runtime)
        deblock_into(planes, plane, source, quantisation.smoothing[plane], runtime)

    runtime.map(decode, range(fmt.channels))
    return runtime.backend.fetch(samples_of(quantisation.planes, planes, zoomed, runtime))


@stage("deblocking")
def blank_planes(fmt: SampleFormat, backend: Backend) -> DeviceArray:
    return backend.xp.empty((fmt.channels, fmt.height, fmt.width), np.float32)


def iterate_plane(
    batches: Iterable[Maps], step: float, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
) -> DeblockInput:
    iterations = _ITERATIONS if params.iterations is None else params.iterations
    scaled = (to_fixed_point(_zoomed(maps, fmt, params.zoom)) for maps in batches)
    shape = fmt.zoomed(params.zoom).shape[:2]
    plane, range_ids = attractor(scaled, True, shape, iterations, runtime)
    plane = _from_fixed_point(plane, runtime.backend)
    return DeblockInput(plane, range_ids, _DEBLOCK_LIMIT * step, params.zoom)


@stage("iteration")
def _from_fixed_point(plane: DeviceArray, backend: Backend) -> DeviceArray:
    """Exact, and never subnormal, so a device's own operators will do."""
    plane /= FIXED_ONE
    return plane.astype(np.float32)


@stage("deblocking")
def deblock_into(
    planes: DeviceArray, number: int, source: DeblockInput, weights: list[int], runtime: Runtime
) -> None:
    plane, stride = deblock(source, weights, runtime), source.stride
    while stride := stride // 2:
        source = DeblockInput(plane, source.range_ids, _ZOOM_LIMIT, stride)
        plane = deblock(source, _ZOOM_WEIGHTS, runtime)
    planes[number] = plane


def _reconstruct_textbook(
    channels: list[Maps], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
) -> Samples:
    zoomed = fmt.zoomed(params.zoom)
    samples = np.empty(zoomed.shape, fmt.dtype)

    def decode(channel: int) -> None:
        batches = [_zoomed(channels[channel], fmt, params.zoom)]
        plane, _ = attractor(batches, False, zoomed.shape[:2], params.iterations or 0, runtime)
        plane = runtime.backend.fetch(plane)
        if not np.isfinite(plane).all():
            raise InvalidDataError("The maps give values beyond the range of float64.")
        samples[..., channel] = round_to_dtype(plane, fmt.dtype)

    runtime.map(decode, range(fmt.channels))
    return samples


def to_fixed_point(maps: Maps) -> Maps:
    maps = maps.copy()
    for name in ("beta", "gamma_y", "gamma_x"):
        maps[name] *= FIXED_ONE
    return maps


def _zoomed(maps: Maps, fmt: SampleFormat, zoom: int) -> Maps:
    if zoom == 1:
        return maps
    maps = maps.copy()
    vertical = () if fmt.is_signal else ("top", "height", "domain_top")
    for name in ("left", "width", "domain_left", *vertical):
        maps[name] *= zoom
    return maps


LIFSM = LifsmDecoder()
