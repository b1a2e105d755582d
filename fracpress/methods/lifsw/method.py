"""`lifsw` behind the method protocol."""

from fracpress.coding.trial import Encoder
from fracpress.frame import Frame, Grid
from fracpress.methods.lifsw import spelling, stream
from fracpress.methods.lifsw.assessment import collage_distance
from fracpress.methods.lifsw.encoder import TOOLS, LifswEncoder
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.methods.lifsw.textbook import decoding, fitting
from fracpress.methods.protocol import Method, View
from fracpress.options import EncodeOptions
from fracpress.source import Source
from gpu.runtime import Runtime


class Lifsw(Method[LifswParameters]):
    id = 1
    name = "lifsw"
    summary = "Fractal-wavelet coding: the smallest files for photos and for lossy signals."
    parameters_type = LifswParameters
    textbook_options = ("wavelet", "domain_level", "range_level", "threshold")
    zooms = True

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        return LifswEncoder(source, TOOLS[options.effort], runtime)

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        return reconstruct(stream.read(segments, frame, runtime), frame, view.zoom, runtime)

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> LifswParameters:
        return spelling.spell(stream.read(segments, frame, runtime), frame)

    def synthesise(
        self, parameters: LifswParameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        if parameters.quantisation is None:
            return decoding.synthesise(parameters, frame, view.zoom, runtime)
        description = spelling.parse(parameters, parameters.quantisation, frame)
        return reconstruct(description, frame, view.zoom, runtime)

    def assess(
        self, parameters: LifswParameters, source: Source, runtime: Runtime
    ) -> LifswParameters:
        assert parameters.quantisation is not None
        description = spelling.parse(parameters, parameters.quantisation, source.frame)
        distance = collage_distance(description, source, runtime)
        return parameters.model_copy(update={"collage_distance": distance})

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifswParameters:
        return fitting.fit(source, options, runtime)


LIFSW = Lifsw()
