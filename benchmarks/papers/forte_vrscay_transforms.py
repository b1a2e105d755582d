"""B. Forte and E. R. Vrscay, "Theory of Generalized Fractal Transforms", 1996: table 4.1."""

from typing import NamedTuple

from benchmarks.report import Table
from fracpress import ifs

SYSTEM = ifs.IFSD(
    maps=[ifs.AffineMap(scale=0.4, offset=offset) for offset in (0, 0.3, 0.6)],
    grey_maps=[ifs.GreyMap(alpha=1), ifs.GreyMap(alpha=0.25, beta=0.25), ifs.GreyMap(alpha=1)],
)
MOMENTS = (1, 1 / 2, 431 / 1284, 217 / 856)
EXPONENTS = (0.5, 2, 3)
LIMIT_OF_HALF_MOMENT = 0.66562886


class Row(NamedTuple):
    depth: int
    printed: tuple[float, ...]
    recomputed: tuple[float, ...]


# fmt: off
TABLE = [
    Row(1, (0.677591201, 0.323333333, 0.235),
        (0.677591201272, 0.323333333333, 0.235)),
    Row(2, (0.668876203, 0.333893333, 0.25084),
        (0.668876203008, 0.333893333333, 0.25084)),
    Row(3, (0.666482494, 0.335413973, 0.25312096),
        (0.666482493963, 0.335413973333, 0.25312096)),
    Row(4, (0.665849446, 0.335632945, 0.253449418),
        (0.665849445751, 0.335632945493, 0.25344941824)),
    Row(5, (0.665685332, 0.335664477, 0.253496716),
        (0.665685331735, 0.335664477484, 0.253496716227)),
    Row(6, (0.665643243, 0.335669018, 0.253503527),
        (0.665643242826, 0.335669018091, 0.253503527137)),
    Row(7, (0.665632513, 0.335669671, 0.253504508),
        (0.665632512856, 0.335669671938, 0.253504507908)),
    Row(8, (0.665629787, 0.335669766, 0.253504649),
        (0.665629786524, 0.335669766092, 0.253504649139)),
    Row(9, (0.665629095, 0.33566978, 0.253504669),
        (0.665629095105, 0.335669779651, 0.253504669476)),
    Row(10, (0.66562892, 0.335669782, 0.253504672),
        (0.665628919943, 0.335669781603, 0.253504672405)),
]
# fmt: on


def tree_sum(exponent: float, depth: int) -> float:
    return SYSTEM.integral(lambda x: x**exponent, depth)


def tables() -> list[Table]:
    rows = [
        [
            str(row.depth),
            *(
                f"{tree_sum(exponent, row.depth):.9f} ({printed:.9f})"
                for exponent, printed in zip(EXPONENTS, row.printed, strict=True)
            ),
        ]
        for row in TABLE
    ]
    return [Table("distribution-moments", ["Depth", *(f"x^{n}" for n in EXPONENTS)], rows)]
