"""`lifsm` behind the method protocol."""

from dataclasses import replace

import numpy as np

from fracpress.coding.trial import Encoder
from fracpress.errors import InvalidDataError
from fracpress.frame import Frame, Grid
from fracpress.methods.lifsm import spelling, stream, synthesis, textbook
from fracpress.methods.lifsm.encoder import LifsmEncoder
from fracpress.methods.lifsm.parameters import LifsmParameters
from fracpress.methods.lifsm.theorem import collage_figures
from fracpress.methods.protocol import Method, View
from fracpress.options import EncodeOptions
from fracpress.source import Source
from gpu.collage.iteration import collage
from gpu.runtime import Runtime


class Lifsm(Method[LifsmParameters]):
    id = 2
    name = "lifsm"
    summary = "Classical fractal coding: block maps that can be read, edited and run at any scale."
    parameters_type = LifsmParameters
    options = ("place_dependent",)
    textbook_options = ("range_size", "domain_size", "place_dependent")
    zooms = True
    iterates = True

    def prepare(self, source: Source, options: EncodeOptions, runtime: Runtime) -> Encoder:
        return LifsmEncoder(source, options, runtime)

    def decode(self, segments: list[bytes], frame: Frame, view: View, runtime: Runtime) -> Grid:
        syntax, quantisation, tiles = stream.read(segments, frame)
        planes = [stream.read_plane(plane, syntax, frame) for plane in tiles]
        return synthesis.reconstruct(planes, quantisation, frame, view, runtime)

    def describe(self, segments: list[bytes], frame: Frame, runtime: Runtime) -> LifsmParameters:
        syntax, quantisation, tiles = stream.read(segments, frame)
        return LifsmParameters(
            quantisation=quantisation,
            iterations=synthesis.ITERATIONS,
            maps=spelling.spell(stream.read_plane(plane, syntax, frame) for plane in tiles),
        )

    def synthesise(
        self, parameters: LifsmParameters, frame: Frame, view: View, runtime: Runtime
    ) -> Grid:
        channels = spelling.parse(parameters, frame)
        if view.iterations is None:
            view = replace(view, iterations=parameters.iterations)
        if (quantisation := parameters.quantisation) is None:
            return synthesis.reconstruct_textbook(channels, frame, view, runtime)
        quantisation.planes.check(frame)
        if len(quantisation.smoothing) != frame.channels:
            raise InvalidDataError(f"For this shape, smoothing needs {frame.channels} lists.")
        planes = [[maps] for maps in channels]
        return synthesis.reconstruct(planes, quantisation, frame, view, runtime)

    def assess(
        self, parameters: LifsmParameters, source: Source, runtime: Runtime
    ) -> LifsmParameters:
        if parameters.quantisation is None:
            return parameters
        frame, channels = source.frame, spelling.parse(parameters, source.frame)
        planes = parameters.quantisation.planes.to_planes(source.grid, frame, runtime)
        targets = (plane * np.float64(synthesis.GRAIN) for plane in planes)
        errors = (
            target - collage(synthesis.in_grains(maps), True, target, runtime.backend)
            for target, maps in zip(targets, channels, strict=True)
        )
        unit = float(source.level_sizes.max()) / synthesis.GRAIN
        return parameters.model_copy(update=collage_figures(channels, errors, unit, frame, True))

    def fit_textbook(
        self, source: Source, options: EncodeOptions, runtime: Runtime
    ) -> LifsmParameters:
        return textbook.fit(source, options, runtime)


LIFSM = Lifsm()
