"""P. Bouboulis on orthogonal multiwavelets from fractal interpolation surfaces, for N = 2.

The refinement matrices are the paper's, with four misprints corrected. The other figures come from
an independent computation, as the paper has none to compare with.
"""

import numpy as np
from numpy.typing import NDArray

from benchmarks.report import Table
from fracpress import ifs

# C00, C10, C01 and C11, row by row, in the symbols of `printed_refinement`.
_REFINEMENT = (
    "1a0ab0000 0c10ba000 0d0000000 000cb01a0 0000ec0c1 0000f00d0 000d00000 0000fd000 0000g0000",
    "0d0000000 1c0ab0000 0a10ba000 0000f00d0 000ce01c0 0000bc0a1 0000g0000 000df0000 00000d000",
    "000d00000 0000fd000 0000g0000 1a0cb0000 0c10ec000 0d00f0000 000ab01a0 0000ba0c1 0000000d0",
    "0000g0000 000df0000 00000d000 0d00f0000 1c0ce0000 0a10bc000 0000000d0 000ab01c0 0000ba0a1",
)

# By s: the rows of the Gram matrix for a corner, an edge and the centre. Symmetry gives the rest.
GRAM_NODES = [0, 1, 4]
# fmt: off
GRAM_ROWS = {
    0: [
        [0.0277777778, 0.0138888889, 0, 0.0138888889, 0.0069444444,
         0, 0, 0, 0],
        [0.0138888889, 0.0555555556, 0.0138888889, 0.0069444444, 0.0277777778,
         0.0069444444, 0, 0, 0],
        [0.0069444444, 0.0277777778, 0.0069444444, 0.0277777778, 0.1111111111,
         0.0277777778, 0.0069444444, 0.0277777778, 0.0069444444],
    ],
    0.25: [
        [0.0200864198, 0.0085308642, -0.0021358025, 0.0085308642, 0.0244197531,
         -0.0025802469, -0.0021358025, -0.0025802469, 0.0034197531],
        [0.0085308642, 0.063308642, 0.0085308642, -0.0033580247, 0.0126419753,
         -0.0033580247, -0.0025802469, -0.0255802469, -0.0025802469],
        [0.0244197531, 0.0126419753, 0.0244197531, 0.0126419753, 0.407308642,
         0.0126419753, 0.0244197531, 0.0126419753, 0.0244197531],
    ],
    0.5: [
        [0.0300925926, -0.0439814815, 0.0115740741, -0.0439814815, 0.2083333333,
         -0.0347222222, 0.0115740741, -0.0347222222, 0.0208333333],
        [-0.0439814815, 0.2037037037, -0.0439814815, 0.0833333333, -0.4814814815,
         0.0833333333, -0.0347222222, 0.0185185185, -0.0347222222],
        [0.2083333333, -0.4814814815, 0.2083333333, -0.4814814815, 2.5925925926,
         -0.4814814815, 0.2083333333, -0.4814814815, 0.2083333333],
    ],
}
# fmt: on

# By s: the one principal angle, in degrees, between these surfaces and products of curves.
TENSOR_ANGLES = {0: 0, 0.25: 33.2, 0.5: 53.4}


def printed_refinement(s: float) -> NDArray[np.float64]:
    entries = 0, 1, (1 - s) / 2, (1 - s) / 4, 1 / 2 + s, -s / 2, 1 / 4 + 2 * s, -3 * s / 4, s / 4
    symbols = dict(zip("01abcdefg", entries, strict=True))
    return np.array(
        [[[symbols[each] for each in row] for row in matrix.split()] for matrix in _REFINEMENT]
    )


def tables() -> list[Table]:
    rows = []
    for s in GRAM_ROWS:
        system = ifs.multiwavelets(s)
        difference = np.abs(system.refinement - printed_refinement(s)).max()
        counts = s, len(system.scaling_functions), len(system.wavelets)
        rows.append([*map(str, counts), f"{difference:.1g}"])
    columns = [
        "`s`",
        "Scaling functions",
        "Wavelets",
        "Largest difference from the printed refinement matrices",
    ]
    return [Table("bouboulis", columns, rows)]
