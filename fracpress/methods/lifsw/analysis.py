"""From samples to a pyramid of float coefficients."""

import functools
from collections.abc import Callable

from fracpress.backend.runtime import Runtime
from fracpress.coefficients.layout import Pyramid
from fracpress.methods.lifsw.bitstream import layout_of, merged_size
from fracpress.samples import Source
from fracpress.transforms.planes import PlaneMap
from fracpress.transforms.wavelet import Area, Band, analyse_level


def analyse(source: Source, plane_map: PlaneMap, runtime: Runtime) -> Pyramid:
    def read_planes(area: Area) -> Band:
        part = source.samples[area]
        return plane_map.to_planes(part, source.fmt.with_size(*part.shape[:2]), runtime.serial())

    layout = layout_of(source.fmt)
    read: Callable[[Area], Band] = read_planes
    levels: Pyramid = []
    for level in reversed(layout.levels[1:]):
        low, *details = analyse_level(read, layout.planes, merged_size(level), runtime)
        levels.insert(0, details)
        read = functools.partial(_read_band, low)
    return [[low], *levels]


def _read_band(band: Band, area: Area) -> Band:
    return band[:, *area]
