"""The `lifsm` decoder."""

from dataclasses import replace

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError
from fracpress.methods.lifsm import spelling, stream, synthesis
from fracpress.methods.lifsm.parameters import LifsmParameters
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples


class LifsmDecoder(Decoder[LifsmParameters]):
    parameters_type = LifsmParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        syntax, quantisation, tiles = stream.read(segments, fmt)
        planes = [stream.read_plane(plane, syntax, fmt) for plane in tiles]
        return synthesis.reconstruct(planes, quantisation, fmt, params, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> LifsmParameters:
        syntax, quantisation, tiles = stream.read(segments, fmt)
        return LifsmParameters(
            quantisation=quantisation,
            iterations=synthesis.ITERATIONS,
            maps=spelling.spell(stream.read_plane(plane, syntax, fmt) for plane in tiles),
        )

    def from_parameters(
        self, parameters: LifsmParameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        channels = spelling.parse(parameters, fmt)
        if params.iterations is None:
            params = replace(params, iterations=parameters.iterations)
        if (quantisation := parameters.quantisation) is None:
            return synthesis.reconstruct_textbook(channels, fmt, params, runtime)
        quantisation.planes.check(fmt)
        if len(quantisation.smoothing) != fmt.channels:
            raise InvalidDataError(f"For this shape, smoothing needs {fmt.channels} lists.")
        planes = [[maps] for maps in channels]
        return synthesis.reconstruct(planes, quantisation, fmt, params, runtime)


LIFSM = LifsmDecoder()
