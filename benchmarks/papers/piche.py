"""D. Piché, "IFSM, Wavelets and Fractal-Wavelets: Three Methods of Approximation", 1997.

Figures are RMS errors. `printed` is the paper's, and `recomputed` is from an independent program.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fracpress
from benchmarks.report import Table

BLOCK_SAMPLES = 2000
SUBTREE_SAMPLES = 1024


class BlockRow(NamedTuple):
    domains: int
    ranges: int
    printed: float
    recomputed: float
    collage: float

    def options(self, samples: int = BLOCK_SAMPLES) -> dict[str, Any]:
        sizes = {"range_size": samples // self.ranges, "domain_size": samples // self.domains}
        return {"method": "lifsm", "quantize": False, **sizes}


class SubtreeRow(NamedTuple):
    domain_level: int
    range_level: int
    printed: float
    recomputed: float
    largest_alpha: float

    def options(self) -> dict[str, Any]:
        levels = {"domain_level": self.domain_level, "range_level": self.range_level}
        return {"method": "lifsw", "quantize": False, "wavelet": "coif6", **levels}


# Each table approximates sin(frequency * x) on [0, 1).
FREQUENCIES = {"1.7.8": 1.0, "1.7.9": np.pi, "1.8.3": np.pi, "3.4.1": np.pi}

BLOCK_TABLES = {
    "1.7.8": [
        BlockRow(1, 2, 0.0199362, 0.00656474464, 0.00549734878),
        BlockRow(1, 4, 0.0191687, 0.00366420204, 0.00352023193),
        BlockRow(1, 16, 0.0188445, 0.00104600891, 0.00104402609),
    ],
    "1.7.9": [
        BlockRow(1, 2, 0.307759, 0.307757468, 0.301416303),
        BlockRow(1, 4, 0.158104, 0.158102581, 0.157865353),
        BlockRow(1, 16, 0.0400456, 0.0400399636, 0.0400397694),
    ],
    "1.8.3": [
        BlockRow(2, 4, 0.0266135, 0.0266625109, 0.0237965201),
        BlockRow(2, 8, 0.0144324, 0.0144216312, 0.0140263309),
        BlockRow(2, 16, 0.00762873, 0.00761895604, 0.00757081076),
        BlockRow(4, 16, 0.00131272, 0.00131047329, 0.0012529433),
    ],
}

SUBTREE_TABLE = [
    SubtreeRow(0, 1, 0.0783654, 0.0783653173, 0.495656),
    SubtreeRow(0, 2, 0.0354842, 0.0354842033, 0.192917),
    SubtreeRow(0, 3, 0.0117928, 0.0117927936, 0.0697054),
    SubtreeRow(0, 4, 0.00401203, 0.00401203256, 0.0244053),
    SubtreeRow(0, 5, 0.00140071, 0.00140071278, 0.00830159),
    SubtreeRow(1, 2, 0.00972692, 0.00972601929, 0.394409),
    SubtreeRow(1, 4, 0.0010258, 0.00102580762, 0.050298),
    SubtreeRow(2, 5, 0.00024186, 0.000241861027, 0.0438245),
]

DAUBECHIES_4 = (0.4829629131445341, 0.8365163037378079, 0.2241438680420134, -0.1294095225512604)
COIFMAN_6 = (0.2265842651, 0.7456875588, 0.6074916412, -0.07716155548, -0.1269691254, 0.03858077774)
COIFMAN_6_RECOMPUTED = (
    0.2265842651970686,
    0.7456875589344343,
    0.6074916413856842,
    -0.07716155549577351,
    -0.1269691253962052,
    0.038580777747886756,
)


def target(table: str, samples: int, offset: float = 0) -> NDArray[np.float64]:
    return np.sin(FREQUENCIES[table] * (np.arange(samples) + offset) / samples)


def tables() -> list[Table]:
    blocks = [
        [table, *_compared_row(row, target(table, BLOCK_SAMPLES))]
        for table, rows in BLOCK_TABLES.items()
        for row in rows
    ]
    subtrees = [_compared_row(row, target("3.4.1", SUBTREE_SAMPLES)) for row in SUBTREE_TABLE]
    figures = ["Printed", "fracpress", "Difference"]
    return [
        Table("piche-blocks", ["Table", "Domains", "Ranges", *figures], blocks),
        Table("piche-subtrees", ["`domain_level`", "`range_level`", *figures], subtrees),
    ]


def _compared_row(row: BlockRow | SubtreeRow, signal: NDArray[np.float64]) -> list[str]:
    decoded = fracpress.decode(
        fracpress.encode(signal, output="binary", **row.options()), format=None
    )
    error = np.sqrt(np.mean((decoded - signal) ** 2))
    return [*map(str, row[:3]), f"{error:.6g}", f"{error / row.printed - 1:+.2%}"]
