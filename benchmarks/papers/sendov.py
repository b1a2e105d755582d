"""Bl. Sendov and P. Marinov, "Orthonormal Systems of Fractal Functions": tables 2 and 3.

The paper does not say how it sampled or rounded, and its table 2 is not reproduced: every RMS error
here is smaller. Tables 4 and 5 need a row of a picture that it does not identify.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fracpress
from benchmarks.report import Table
from fracpress import ifs

LEVELS = 8
# The tables give distances as fractions of this.
SCALE = 256
SINE = 128 + np.rint(127 * np.sin(2 * np.pi * np.arange(2**LEVELS) / 2**LEVELS))
DISTANCES = ("l1", "l2", "linf", "hausdorff_mean", "hausdorff_rms", "hausdorff")


class Row(NamedTuple):
    """The distances are taken after rounding, so ties between coefficients move them a little."""

    # None for the plain Haar basis.
    lambda_: float | None
    unrounded_l2: float
    printed: tuple[float, ...]
    recomputed: tuple[float, ...]
    tolerances: tuple[float, ...]


# By the number of coefficients that are kept.
# fmt: off
TABLES = {
    64: [
        Row(None, 0.00915771452,
            (0.0083, 0.01001, 0.01953, 0.00427, 0.00483, 0.01953),
            (0.00765991, 0.00924516, 0.0195312, 0.00405884, 0.00444845, 0.015625),
            (0.00033, 0.000384, 0.00391, 0.000353, 0.000505, 0.0156)),
        Row(0, 0.00212311122,
            (0.00191, 0.00279, 0.00781, 0.00186, 0.0027, 0.00391),
            (0.00161743, 0.00253718, 0.0078125, 0.00158691, 0.00251358, 0.0078125),
            (0.00017, 0.000153, 0.00391, 0.00017, 0.000154, 0.00391)),
        Row(0.25, 0.00187642125,
            (0.00172, 0.00266, 0.00781, 0.00168, 0.00256, 0.00391),
            (0.00112915, 0.00210018, 0.00390625, 0.00109863, 0.0020716, 0.00390625),
            (0.000215, 0.000206, 0.00391, 0.000215, 0.000207, 0.00391)),
        Row(0.5, 0.000891601194,
            (0.00114, 0.00211, 0.00391, 0.00114, 0.00211, 0.00391),
            (0.000213623, 0.000913491, 0.00390625, 0.000213623, 0.000913491, 0.00390625),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(0.75, 0.00203591276,
            (0.00186, 0.00278, 0.00781, 0.00179, 0.00264, 0.00391),
            (0.00128174, 0.00229024, 0.0078125, 0.00125122, 0.00221079, 0.00390625),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(-0.75, 0.00283140325,
            (0.00246, 0.00337, 0.00781, 0.00223, 0.00295, 0.00391),
            (0.00216675, 0.00302971, 0.0078125, 0.0020752, 0.00284714, 0.00390625),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(-0.5, 0.001267007,
            (0.00127, 0.00222, 0.00391, 0.00127, 0.00222, 0.00391),
            (0.000518799, 0.00142357, 0.00390625, 0.000518799, 0.00142357, 0.00390625),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(-0.25, 0.00236565105,
            (0.00198, 0.00295, 0.00781, 0.00185, 0.00269, 0.00391),
            (0.0017395, 0.00267443, 0.0078125, 0.00166321, 0.00257218, 0.0078125),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
    ],
    16: [
        Row(None, 0.0363158795,
            (0.02853, 0.03632, 0.09375, 0.01398, 0.0172, 0.08984),
            (0.028595, 0.0363351, 0.09375, 0.0140228, 0.0170427, 0.0859375),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(0, 0.0173180467,
            (0.01361, 0.0171, 0.05078, 0.00749, 0.01013, 0.04688),
            (0.0137634, 0.0172668, 0.0507812, 0.0078125, 0.0107088, 0.0507812),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(0.25, 0.014777341,
            (0.01205, 0.01473, 0.03906, 0.00636, 0.00823, 0.03125),
            (0.0121155, 0.0148304, 0.0390625, 0.0065155, 0.00853096, 0.03125),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(0.5, 0.00798152611,
            (0.00674, 0.00863, 0.02344, 0.00453, 0.00601, 0.02344),
            (0.00604248, 0.00810459, 0.0273438, 0.00415039, 0.00578773, 0.0273438),
            (0.000101, 0.000123, 0.00391, 0.000101, 0.000194, 0.00391)),
        Row(0.75, 0.0380818529,
            (0.03409, 0.04238, 0.08203, 0.01675, 0.0233, 0.07813),
            (0.0308228, 0.0380327, 0.0820312, 0.0159302, 0.0228268, 0.078125),
            (0.000101, 0.000101, 0.00391, 0.000124, 0.000197, 0.00391)),
        Row(-0.75, 0.0450197531,
            (0.04114, 0.05015, 0.11719, 0.01736, 0.02516, 0.10156),
            (0.036438, 0.0449643, 0.113281, 0.0164642, 0.0245419, 0.105469),
            (0.000101, 0.000101, 0.00391, 0.000147, 0.000247, 0.00391)),
        Row(-0.5, 0.0184650768,
            (0.01462, 0.01845, 0.04688, 0.00702, 0.00965, 0.04688),
            (0.0146942, 0.0183723, 0.046875, 0.00714111, 0.00991704, 0.046875),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
        Row(-0.25, 0.0240114869,
            (0.01965, 0.02392, 0.0625, 0.01105, 0.0156, 0.0625),
            (0.0197449, 0.0240327, 0.0625, 0.0112915, 0.0159123, 0.0625),
            (0.000101, 0.000101, 0.00391, 0.000101, 0.000101, 0.00391)),
    ],
}
# fmt: on


def haar_approximation(keep: int) -> NDArray[np.float64]:
    basis = ifs.haar_basis(LEVELS)
    coefficients = basis @ SINE / len(SINE)
    kept = np.argsort(-np.abs(coefficients), kind="stable")[:keep]
    return np.asarray(coefficients[kept] @ basis[kept])


def tables() -> list[Table]:
    rows = [_compared_row(keep, row) for keep, table in TABLES.items() for row in table]
    return [Table("sendov", ["`keep`", "Basis", "l1", "l2", "linf", "R1", "R2", "r"], rows)]


def _compared_row(keep: int, row: Row) -> list[str]:
    if row.lambda_ is None:
        name, approximation = "Haar", haar_approximation(keep)
    else:
        file = fracpress.encode(
            SINE,
            output="binary",
            method="fractal_haar",
            quantize=False,
            keep=keep,
            lambda_=row.lambda_,
        )
        name, approximation = f"F({row.lambda_})", fracpress.decode(file, format=None)
    found = dict(ifs.compare(SINE, np.rint(approximation)))
    pairs = zip(DISTANCES, row.printed, strict=True)
    return [
        str(keep),
        name,
        *(f"{found[key] / SCALE:.5f} ({printed:.5f})" for key, printed in pairs),
    ]
