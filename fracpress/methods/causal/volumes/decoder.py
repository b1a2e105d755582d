"""Decodes a volume tile by tile, each from its first sample by doubling one axis at a time."""

import numpy as np

from fracpress.backend.jit import kernel
from fracpress.backend.runtime import Runtime
from fracpress.bitstream.byte_io import ByteReader
from fracpress.entropy.binary_model import code_unsigned
from fracpress.entropy.range_coder import Coder, code_uniform, start_decoder
from fracpress.methods.causal.values.corrections import read_patches, reconstruct
from fracpress.methods.causal.values.mapping import read_mapping
from fracpress.methods.causal.volumes.bitstream import (
    AXES,
    AXIS,
    LEVEL_LIMIT,
    STEP,
    Region,
    code_filter,
    read_volume_header,
    tiles,
)
from fracpress.methods.causal.volumes.interpolation import begin_pass, interpolate
from fracpress.methods.causal.volumes.passes import (
    MERGE,
    ZERO,
    Pyramid,
    Workspace,
    box_at,
    halve,
    interleave,
    new_pyramid,
    new_workspace,
    pass_at,
)
from fracpress.methods.causal.volumes.scan import Models, Quantisation, begin_scan, new_models, scan
from fracpress.samples import SampleFormat, Samples


def decode_volume(segments: list[bytes], fmt: SampleFormat, runtime: Runtime) -> Samples:
    decoded = np.empty(read_volume_header(segments, fmt.size), fmt.dtype)

    def decode(job: tuple[Region, bytes]) -> None:
        _decode_tile(job[1], decoded[job[0]])

    runtime.map(decode, zip(tiles(decoded.shape), segments[1:], strict=True))
    return decoded.reshape(fmt.shape)


def _decode_tile(segment: bytes, decoded: Samples) -> None:
    reader = ByteReader(segment, "a tile of the volume")
    mapping = read_mapping(reader, decoded.size, decoded.dtype)
    if not 0 <= (highest := mapping.highest - mapping.lowest) < LEVEL_LIMIT:
        raise reader.damaged("has levels out of range")
    coder, pyramid = start_decoder(reader.sized()), new_pyramid(np.zeros(decoded.shape, np.int64))
    work, bits = new_workspace(decoded.shape), highest.bit_length()
    if highest and not _decode_levels(coder, new_models(), pyramid, work, highest, bits):
        raise reader.damaged("halves an axis that it cannot")
    levels = np.add(pyramid.levels, mapping.lowest, out=pyramid.levels)
    patches = read_patches(reader, levels, mapping, decoded.dtype)
    reader.finish()
    decoded[:] = reconstruct(levels, mapping, patches, decoded.dtype).reshape(decoded.shape)


@kernel
def _decode_levels(
    coder: Coder, models: Models, pyramid: Pyramid, work: Workspace, highest: int, bits: int
) -> bool:
    passes = ignored = ZERO
    while len(box_at(pyramid, passes).levels) > 1:
        axis = code_unsigned(coder, models.fields[AXIS], ignored)
        if axis >= AXES or pyramid.shapes[passes, axis] == 1:
            return False
        halve(pyramid, passes, axis)
        passes += 1
    box_at(pyramid, passes).levels[0] = min(code_uniform(coder, bits, ignored), highest)

    for number in range(passes - 1, -1, -1):
        current = pass_at(pyramid, number)
        step = code_unsigned(coder, models.fields[STEP], ignored) + 1
        terms = begin_pass(current, work)
        code_filter(coder, models.fields, work.weights[:terms], ignored)
        interpolate(current, work, terms, highest)
        grid = begin_scan(current, work)
        code_filter(coder, models.fields, work.weights[: grid.taps], ignored)
        scan(coder, models, current, work, grid, Quantisation(step, ignored, highest))
        interleave(current, MERGE)
    return True
