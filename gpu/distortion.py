"""The errors and the SSIMULACRA2 of a reconstruction, which stays on the device."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fracpress.backend.protocol import Backend, DeviceArray
from fracpress.backend.runtime import Runtime
from fracpress.encoder import ssimulacra2
from fracpress.encoder.distortion import DistortionMeter, SideEffects
from fracpress.samples import Samples, Source
from gpu.kernel import Kernel
from gpu.planes import raster
from gpu.transfers import resident, store_of, upload_all

_SUM_ERRORS = Kernel("distortion", "sum_errors")
_LINEARISE, _HALVE = Kernel("distortion", "linearise"), Kernel("distortion", "halve")
_TO_XYB, _BLUR_ACROSS = Kernel("distortion", "to_xyb"), Kernel("distortion", "blur_across")
_SUM_SSIM = Kernel("distortion", "sum_ssim_errors")

# As in distortion.cu.
_SUMMING_THREADS, _MOMENTS, _ERRORS = 2**14, 4, 6
_LARGEST, _ENERGY, _MOVED, _WRONG, _WRONG_FILLS = _TOTALS = range(5)


def picture_errors(meter: DistortionMeter, decoded: Any, runtime: Runtime) -> tuple[float, float]:
    totals = _totals(_picture(meter, decoded, runtime.backend), meter.source, runtime.backend)
    largest, energy = runtime.backend.download(totals)[[_LARGEST, _ENERGY]].tolist()
    return float(largest), energy / (largest or 1) ** 2


def picture_effects(
    meter: DistortionMeter, source: Source, decoded: Any, runtime: Runtime
) -> SideEffects:
    backend = runtime.backend
    totals = backend.download(_totals(_picture(meter, decoded, backend), source, backend))
    return SideEffects(not totals[_WRONG], bool(totals[_MOVED]), bool(totals[_WRONG_FILLS]))


def squared_error(decoded: Any, source: Source, runtime: Runtime) -> float:
    backend = runtime.backend
    picture = _picture(DistortionMeter(source, None, 1, runtime), decoded, backend)
    energy = int(backend.download(_totals(picture, source, backend))[_ENERGY])
    return energy / source.fmt.size / source.max_unit_size**2


def scorer(meter: DistortionMeter, runtime: Runtime) -> Callable[[Any], float]:
    backend, source = runtime.backend, meter.source
    plain = DistortionMeter(source, None, 1, runtime)
    host_tables = ssimulacra2.linear_light(source.fmt.dtype), ssimulacra2.BLUR, *ssimulacra2.XYB
    light, blur, *xyb = upload_all(host_tables, backend)

    def planes_of(picture: tuple[Any, ...]) -> list[DeviceArray]:
        linear = backend.xp.empty((3, *source.fmt.shape[:2]), np.float32)
        _LINEARISE(backend, linear.size, light, picture, linear)
        return _xyb_planes(linear, xyb, backend)

    originals = planes_of(_picture(plain, resident(source.samples, backend), backend))

    def score(decoded: Any) -> float:
        sums = backend.xp.empty((len(originals), _ERRORS, _SUMMING_THREADS), np.float64)
        planes = planes_of(_picture(meter, decoded, backend))
        for first, second, found in zip(originals, planes, sums, strict=True):
            moments = backend.xp.empty((_MOMENTS, *first.shape), np.float32)
            _BLUR_ACROSS(backend, first.size, first, second, blur, moments, *first.shape)
            _SUM_SSIM(backend, _SUMMING_THREADS, first, second, blur, moments, found, *first.shape)
        means = backend.download(sums.sum(axis=2)) / [[plane.size] for plane in originals]
        return ssimulacra2.score_of(source.fmt.shape[:2], means)

    return score


def _xyb_planes(linear: DeviceArray, xyb: list[DeviceArray], backend: Backend) -> list[DeviceArray]:
    planes = []
    for scale, channels in enumerate(ssimulacra2.weights_by_scale(linear.shape[1:])):
        if scale:
            height, width = linear.shape[1:]
            halved = backend.xp.empty((3, (height + 1) // 2, (width + 1) // 2), np.float32)
            _HALVE(backend, halved.size, linear, halved, height, width)
            linear = halved
        for channel in channels:
            planes.append(plane := backend.xp.empty(linear.shape[1:], np.float32))
            constants = channel, ssimulacra2.OPSIN_BIAS
            _TO_XYB(backend, plane.size, linear, *xyb, plane, plane.size, *constants)
    return planes


def _picture(meter: DistortionMeter, decoded: Samples, backend: Backend) -> tuple[Any, ...]:
    """The struct `Picture`."""
    fmt, store, table, exact = meter.source.fmt, store_of(backend), None, None
    if value_range := meter.value_range:
        levels = np.arange(2 ** (8 * fmt.dtype.itemsize), dtype=fmt.dtype)[None, :, None]
        table = store.resident(
            value_range, lambda: backend.upload(value_range.apply(levels).astype(np.uint16))
        )
    if (mask := meter.exact) is not None:
        exact = store.resident(mask, lambda: backend.upload(np.packbits(mask, bitorder="little")))
    original = resident(meter.source.samples, backend)
    on_device = backend.upload(decoded) if isinstance(decoded, np.ndarray) else decoded
    return raster(on_device), raster(original), table, exact, fmt.channels, fmt.height * fmt.width


def _totals(picture: tuple[Any, ...], coded: Source, backend: Backend) -> DeviceArray:
    totals = backend.xp.zeros(len(_TOTALS), np.uint64)
    _SUM_ERRORS(
        backend, _SUMMING_THREADS, picture, raster(resident(coded.samples, backend)), totals
    )
    return totals
