"""The `causal` decoder."""

from fracpress.backend.runtime import Runtime
from fracpress.methods.causal import grids
from fracpress.methods.causal.grids import CausalParameters
from fracpress.methods.protocol import DecodeParams, Decoder
from fracpress.samples import SampleFormat, Samples


class CausalDecoder(Decoder[CausalParameters]):
    parameters_type = CausalParameters

    def decode(
        self, segments: list[bytes], fmt: SampleFormat, params: DecodeParams, runtime: Runtime
    ) -> Samples:
        return grids.decode_grid(segments, None, fmt, runtime)

    def to_parameters(
        self, segments: list[bytes], fmt: SampleFormat, runtime: Runtime
    ) -> CausalParameters:
        return grids.describe_grid(segments, fmt, runtime)

    def from_parameters(
        self,
        parameters: CausalParameters,
        fmt: SampleFormat,
        params: DecodeParams,
        runtime: Runtime,
    ) -> Samples:
        return grids.replay_grid(parameters, fmt, runtime)


CAUSAL = CausalDecoder()
