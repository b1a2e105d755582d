"""The encoder's tunables: what each effort uses, and where each tune spends its bits."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracpress.coefficients.layout import Layout
from fracpress.coefficients.multipass.bitstream import (
    DIAGONAL_ONE,
    NIBBLE,
    PLAIN_STEP,
    STRENGTH_ONE,
    StepTable,
    StreamHeader,
)
from fracpress.coefficients.multipass.contexts import STRENGTH_BITS
from fracpress.coefficients.multipass.rdoq import Objective
from fracpress.methods.lifsw.compensation import BAND_OVERLAPS, Compensation
from fracpress.options import Effort
from fracpress.transforms.planes import MIX_ONE

ByLevel = tuple[float, ...]
_TILT_PIVOT, _MAX_TILT_OCTAVES = 14, 2


@dataclass(frozen=True)
class Weighting:
    """Perceptual quantisation. Tuples by level go from the finest up, and their last goes on."""

    # Every channel takes the same share of luma, so that grey needs no chroma and gets no tint.
    luma_share: float
    # Red, green and blue, each from the red-green and blue-yellow planes.
    mix: tuple[ByLevel, ...]
    # For each plane, by level: the logarithm of the step in units.
    steps: tuple[ByLevel, ...]
    diagonals: ByLevel
    # What those gain, for luma and for chroma by level, when the quality's step doubles.
    tilts: tuple[ByLevel, ByLevel]
    # For luma and for chroma, by level: masking's exponent, and the logarithm of its knee.
    strengths: tuple[ByLevel, ByLevel]
    knees: tuple[ByLevel, ByLevel]

    def colour_mix(self, channels: int, is_grey: bool) -> list[int]:
        """Alpha is coded like luma. Grey takes no chroma, not even what restoration makes up."""
        mix = self.luma_share * np.eye(channels)
        if channels > 2:
            mix[:3, 0], mix[:3, 1:3] = self.luma_share, 0 if is_grey else self.mix
        return [round(MIX_ONE * share) for share in mix.ravel().tolist()]

    @functools.lru_cache(maxsize=64)  # noqa: B019 (weightings are constants)
    def table(self, channels: int, levels: int, step: float) -> StepTable:
        planes = _plane_kinds(channels)
        chroma = np.minimum(planes, 1)
        octaves = np.clip(np.log2(step / _TILT_PIVOT), -_MAX_TILT_OCTAVES, _MAX_TILT_OCTAVES)
        tilts = _by_level(self.tilts, levels)[chroma] * octaves
        fields = (
            2 ** (_by_level(self.steps, levels)[planes] + tilts),
            2 ** _by_level([self.diagonals], levels) * DIAGONAL_ONE,
            (_by_level(self.strengths, levels)[chroma] * STRENGTH_ONE).clip(0, NIBBLE - 1),
            _by_level(self.knees, levels)[chroma].clip(0, NIBBLE - 1),
        )
        return StepTable(*(np.rint(field).clip(0, 255).astype(np.int32) for field in fields))


@dataclass(frozen=True)
class Tune:
    # The unit over the step of a uniform quantiser that does about as well by this tune's measure.
    unit_ratio: float
    # What a bit is worth in squared steps: for luma and for chroma by level, and a factor by phase.
    lambdas: tuple[ByLevel, ByLevel]
    phases: tuple[float, float, float, float]
    # As in `Objective`; the exponents are for luma and for chroma, by level.
    block_rule: tuple[float, float, float]
    # As in `Compensation`. The dead zone is in steps.
    dead_zone: float
    overlap_shares: tuple[float, float, float]
    # The share of the overlap by which a pass makes up for the errors of those before it.
    diffusion: float
    shares: tuple[float, float] = (0, 0)
    exponents: tuple[ByLevel, ByLevel] = ((0,), (0,))
    weighting: Weighting | None = None

    def compensation(self, header: StreamHeader, layout: Layout) -> Compensation | None:
        if not any(self.overlap_shares):
            return None
        dead_zones = self.dead_zone * header.unit * header.steps(layout).T
        return Compensation.of(dead_zones, self.overlap_shares)

    def objective(self, channels: int, levels_below: int) -> Objective:
        chroma = np.minimum(_plane_kinds(channels), 1)
        lambdas, exponents = (
            _by_level(rows, levels_below + 1)[chroma, -1] for rows in (self.lambdas, self.exponents)
        )
        return Objective(
            np.outer(lambdas, self.phases).astype(np.float32),
            np.array(self.block_rule, np.float32),
            np.array(self.shares, np.float32).clip(0),
            np.rint(exponents.clip(0) * 2**STRENGTH_BITS).astype(np.int32),
            (self.diffusion * BAND_OVERLAPS).astype(np.float32),
        )


PSNR = Tune(
    unit_ratio=0.62 / PLAIN_STEP,
    lambdas=((0.3, 0.33, 0.32, 0.29), (0.24, 0.27, 0.29, 0.27)),
    phases=(0.92, 1, 1.02, 1.08),
    block_rule=(4.5, 4.0, 0.55),
    dead_zone=0.8,
    overlap_shares=(1.1, 0.8, 0.8),
    diffusion=0.9,
)
# By PSNR, making up for neighbours' errors saves too little for the time of the quickest encode.
QUICK_PSNR = replace(PSNR, overlap_shares=(0, 0, 0), diffusion=0)
# For a picture that is restored, which has less error at the same step.
RESTORED_PSNR = replace(
    PSNR, lambdas=((0.245, 0.27, 0.26, 0.24), (0.196, 0.22, 0.24, 0.22)), dead_zone=0.65
)
PERCEPTUAL = Tune(
    unit_ratio=0.031,
    lambdas=((0.174, 0.168, 0.252, 0.211), (0.358, 0.187, 0.326, 0.248)),
    phases=(0.917, 1.109, 1.136, 1.328),
    block_rule=(4.41, 3.64, 0.39),
    dead_zone=1.0,
    overlap_shares=(1.6, 0.8, 1.1),
    diffusion=1.4,
    shares=(0.707, 0.951),
    exponents=((0.151, 0.177, 0.201, 0.424), (0.049, 0.081, 0.032)),
    weighting=Weighting(
        luma_share=0.61,
        mix=((1.097, -0.046), (-0.431, -0.124), (-0.366, 1.117)),
        steps=(
            (5.276, 4.673, 4.095, 3.831, 3.721),
            (5.666, 5.362, 5.078, 4.92, 4.798),
            (6.617, 6.03, 5.255, 4.833, 4.518),
        ),
        diagonals=(0.109, 0.481, 0.189, 0.024),
        tilts=((-0.05, -0.024, 0.014, 0.041), (0.064, -0.056, -0.21, 0.094)),
        strengths=((0.167, 0.186, 0.295, 0.207), (0, 0.087, 0.069)),
        knees=((10.554, 10.973, 12.055, 13.672), (8.555, 9.348, 14.467)),
    ),
)


class LifswPreset(NamedTuple):
    # The ids of the context model and of the restoration.
    model_id: int
    restoration: int
    # How many domains each range is compared with; 0 for no maps.
    pool: int
    # As in `StreamHeader`. Longer lanes make smaller files, and leave less to do in parallel.
    lane_length: int
    psnr_tune: Tune


PRESETS: dict[Effort, LifswPreset] = {
    "fast": LifswPreset(model_id=2, restoration=0, pool=0, lane_length=1, psnr_tune=QUICK_PSNR),
    "default": LifswPreset(model_id=3, restoration=0, pool=256, lane_length=256, psnr_tune=PSNR),
    "max": LifswPreset(
        model_id=4, restoration=2, pool=4096, lane_length=16384, psnr_tune=RESTORED_PSNR
    ),
}


def _plane_kinds(channels: int) -> list[int]:
    return [0, 1, 2, 0][:channels] if channels > 2 else [0] * channels


def _by_level(rows: Sequence[ByLevel], levels: int) -> NDArray[np.float64]:
    return np.array([(*row, *row[-1:] * levels)[:levels] for row in rows], np.float64)
