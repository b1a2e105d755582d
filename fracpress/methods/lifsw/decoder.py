"""The `lifsw` decoder."""

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsw import bitstream, spelling
from fracpress.methods.lifsw.parameters import LifswParameters
from fracpress.methods.lifsw.synthesis import reconstruct
from fracpress.methods.lifsw.textbook import decoding
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples


class LifswDecoder(Decoder[LifswParameters]):
    parameters_type = LifswParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        return reconstruct(bitstream.read(segments, fmt, runtime), fmt, params.zoom, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> LifswParameters:
        return spelling.spell(bitstream.read(segments, fmt, runtime), fmt)

    def from_parameters(
        self, parameters: LifswParameters, fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        if parameters.quantisation is None:
            return decoding.synthesise(parameters, fmt, params.zoom, runtime)
        description = spelling.parse(parameters, parameters.quantisation, fmt)
        return reconstruct(description, fmt, params.zoom, runtime)


LIFSW = LifswDecoder()
