"""B. Forte and E. R. Vrscay, "Solving the Inverse Problem for Measures Using Iterated Function
Systems: A New Approach", 1995.

Table 1 fits the density 6x(1 - x), and table 2 the spectrum of a face-centred cubic lattice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.report import Table
from fracpress import ifs

EXPONENTS = np.arange(31)
PARABOLA_MOMENTS = 6 / ((EXPONENTS + 2) * (EXPONENTS + 3))
# The zero-point energy of the lattice, which table 2 estimates, is integrated on this many cells.
ENERGY_CELLS = 2**18


class Figures(NamedTuple):
    delta: float
    gamma: float
    energy: float | None = None


class Row(NamedTuple):
    maps: int
    printed: Figures
    chosen: list[int]
    recomputed: Figures
    probabilities: list[float]


# fmt: off
TABLES = {
    1: [
        Row(2, Figures(0.0213, 0.0312), [1, 2],
            Figures(0.0212742, 0.03118066),
            [0.519795, 0.480205]),
        Row(4, Figures(0.00358, 0.00408), [2, 3, 4],
            Figures(0.003580917, 0.004080553),
            [0.3689057, 0.0515482, 0.5795462]),
        Row(5, Figures(7.72e-05, 7.72e-05), [1, 2, 3, 4, 5],
            Figures(7.721974e-05, 7.715336e-05),
            [0.1866946, 0.2840186, 0.0380944, 0.2857765, 0.2054159]),
        Row(7, Figures(7.6e-05, 7.59e-05), [1, 2, 4, 5, 7],
            Figures(7.596976e-05, 7.589844e-05),
            [0.2315267, 0.2839444, 0.2655223, 0.2060472, 0.0129594]),
        Row(9, Figures(6.89e-05, 6.74e-05), [2, 3, 4, 5, 7, 9],
            Figures(6.893647e-05, 6.737829e-05),
            [0.2826287, 0.0234439, 0.2173776, 0.21557, 0.0508247, 0.2101551]),
        Row(12, Figures(3.66e-05, 3.52e-05), [2, 3, 4, 8, 10, 12],
            Figures(3.655526e-05, 3.520577e-05),
            [0.2781885, 0.0605138, 0.0741002, 0.1312695, 0.3282271, 0.1277009]),
        Row(13, Figures(1.05e-06, 1.03e-06), [2, 3, 4, 5, 8, 10, 11, 13],
            Figures(1.052425e-06, 1.029192e-06),
            [0.2642305, 0.0738539, 0.3185397, 0.1248254, 0.0845544, 0.0178999, 0.0915447,
             0.0245515]),
    ],
    2: [
        Row(2, Figures(0.011, 0.0164, 0.328708), [1, 2],
            Figures(0.01099063, 0.01641532, 0.32870807),
            [0.5110773, 0.4889227]),
        Row(4, Figures(0.00119, 0.00129, 0.340433), [1, 2, 4],
            Figures(0.001187942, 0.00129087, 0.34043325),
            [0.3050574, 0.4349352, 0.2600074]),
        Row(5, Figures(0.00116, 0.00123, 0.3402), [1, 2, 4, 5],
            Figures(0.001160228, 0.001227572, 0.34019991),
            [0.3150676, 0.4300079, 0.2426721, 0.0122523]),
        Row(8, Figures(0.000999, 0.00103, 0.341317), [2, 4, 5, 8],
            Figures(0.0009988617, 0.001031304, 0.34131708),
            [0.4240253, 0.3030066, 0.0391471, 0.233821]),
        Row(9, Figures(0.000853, 0.000864, 0.341763), [2, 5, 8, 9],
            Figures(0.0008527923, 0.0008637243, 0.34176272),
            [0.4167396, 0.0820041, 0.1636535, 0.3376028]),
        Row(12, Figures(0.000767, 0.000759, 0.341901), [2, 7, 8, 9, 12],
            Figures(0.0007669478, 0.0007589705, 0.3419009),
            [0.409214, 0.0010778, 0.1419996, 0.3770596, 0.070649]),
        Row(13, Figures(0.00012, 0.000118, 0.340992), [2, 3, 6, 8, 10, 13],
            Figures(0.0001203819, 0.000118185, 0.34099153),
            [0.085222, 0.0472686, 0.1003105, 0.1861723, 0.438903, 0.1421236]),
        Row(16, Figures(0.000119, 0.000118, 0.341074), [2, 6, 8, 10, 13, 16],
            Figures(0.0001196703, 0.0001175665, 0.34107368),
            [0.0823555, 0.1014145, 0.1954952, 0.4422969, 0.1427567, 0.0356812]),
        Row(17, Figures(0.000117, 0.000116, 0.341181), [2, 6, 8, 10, 13, 17],
            Figures(0.0001176137, 0.0001158581, 0.34118045),
            [0.0714428, 0.1056525, 0.0498859, 0.4573828, 0.1450587, 0.1705774]),
        Row(22, Figures(0.000117, 0.000116, 0.341223), [2, 6, 8, 10, 13, 17, 22],
            Figures(0.0001173226, 0.000116361, 0.34122314),
            [0.042685, 0.1171647, 0.1222937, 0.293547, 0.1499243, 0.1162296, 0.1581557]),
        Row(28, Figures(1.86e-05, 1.77e-05, 0.340711), [2, 14, 15, 18, 19, 22, 28],
            Figures(1.855786e-05, 1.770971e-05, 0.34071091),
            [0.215968, 0.0163645, 0.0270176, 0.202639, 0.1127211, 0.3014142, 0.1238755]),
    ],
}
# fmt: on

# Not in the paper: Delta for the product of two parabolas, to order 10, by the number of maps.
PLANE_DELTAS = {4: 0.0336870175, 20: 0.000259042253}

LATTICE_ENERGY = 0.34088722
# fmt: off
LATTICE_MOMENTS = np.array([
    1.0, 0.5, 0.3125, 0.22265625,
    0.171630859375, 0.138824462890625, 0.115787506103516, 0.098589777946472,
    0.085196208208799, 0.074450852349401, 0.065643412235659, 0.058308037721872,
    0.052122644747328, 0.046854989484373, 0.042331955658398, 0.03842107231561,
    0.035018835779015, 0.032043009673175, 0.029427357727351, 0.027117925621819,
    0.025070345201168, 0.023247835129102, 0.021619689284781, 0.020160115088445,
    0.018847328210088, 0.017662838580926, 0.016590881429458, 0.015617959788274,
    0.014732473720763, 0.013924417729437, 0.013185132271559,
])
# fmt: on
MOMENTS = {1: PARABOLA_MOMENTS, 2: LATTICE_MOMENTS}


def zero_point_energy(masses: NDArray[np.float64]) -> float:
    return float(masses @ np.sqrt((np.arange(len(masses)) + 0.5) / len(masses)) / 2)


def tables() -> list[Table]:
    columns = ["Table", "`maps`", "Maps chosen", "Delta", "Gamma", "Zero-point energy"]
    rows = [_compared_row(table, row) for table, rows in TABLES.items() for row in rows]
    return [Table("measures", columns, rows)]


def _compared_row(table: int, row: Row) -> list[str]:
    fit, printed = ifs.fit_moments(MOMENTS[table], row.maps), row.printed
    energy = printed.energy and zero_point_energy(fit.attractor(ENERGY_CELLS))
    return [
        str(table),
        str(row.maps),
        " ".join(map(str, fit.numbers))
        + (" (the same)" if fit.numbers == row.chosen else f" ({row.chosen})"),
        f"{fit.collage_distance:.2e} ({printed.delta:.2e})",
        f"{fit.moment_distance:.2e} ({printed.gamma:.2e})",
        f"{energy:.6f} ({printed.energy:.6f})" if energy else "",
    ]
