"""The published scheme: transform each channel in float64, and keep the largest coefficients."""

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, TooLargeError
from fracpress.methods.bases.family import Family, cheapest_notch
from fracpress.methods.bases.parameters import Layer, layers_of, listed
from fracpress.methods.bases.stored import NOTCHES
from fracpress.samples import SampleFormat, Samples, Source, round_to_dtype
from fracpress.transforms import cascade

# Every coefficient may become JSON, and the input is transformed in one piece.
_MAX_SAMPLES = 2**22
# Both leave room for every sum of the transforms.
_MAX_SAMPLE = 1e290
_MAX_COEFFICIENT = 1e300
_SAMPLES_PER_KEPT = 20


def fit(
    family: Family, factor: float | None, keep: int | None, source: Source, runtime: Runtime
) -> tuple[float, list[Layer]]:
    """Return the factor and the layers. A factor left out is the one with the least error."""
    fmt = source.fmt
    _check_size(fmt)
    planes = source.samples.transpose(2, 0, 1).astype(np.float64)
    largest = float(np.abs(planes).max()) or 1.0
    if largest > _MAX_SAMPLE:
        raise InvalidDataError("The values are too large for textbook mode. Scale them down.")
    kept = keep or -(-fmt.size // _SAMPLES_PER_KEPT)

    def analyse(factor: float) -> cascade.Layers:
        return cascade.analyse(planes, family.textbook_stages(factor, fmt), runtime)

    def lost_energy(notch: int) -> float:
        energies = np.square(cascade.pack(analyse(notch / NOTCHES)) / largest)
        return float(np.sort(energies)[: max(len(energies) - kept, 0)].sum())

    if factor is None:
        factor = cheapest_notch(lost_energy) / NOTCHES
    layers = analyse(factor)
    coefficients = cascade.pack(layers)
    coefficients[np.argsort(-np.abs(coefficients), kind="stable")[kept:]] = 0
    return factor, listed(cascade.unpack(coefficients, [layer.shape for layer in layers]))


def synthesise(
    family: Family, factor: float, edited: list[Layer], fmt: SampleFormat, runtime: Runtime
) -> Samples:
    _check_size(fmt)
    stages = family.textbook_stages(factor, fmt)
    layers = layers_of(edited, fmt, stages, _MAX_COEFFICIENT)
    planes = cascade.synthesise(layers, stages, (fmt.height, fmt.width), runtime)
    return np.ascontiguousarray(round_to_dtype(planes.transpose(1, 2, 0), fmt.dtype))


def _check_size(fmt: SampleFormat) -> None:
    if fmt.size > _MAX_SAMPLES:
        raise TooLargeError(
            f"Textbook mode takes {_MAX_SAMPLES:,} samples at most. Crop the input."
        )
