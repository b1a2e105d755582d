"""POST /render, /measures/fit and /compare, and their examples for Swagger UI."""

import importlib
from typing import Any

from fastapi import APIRouter, Depends, Request, Response

from service.web.exchange import answer

RENDER_EXAMPLES: dict[str, Any] = {
    "Sierpinski gasket": {
        "type": "ifs",
        "maps": [{"scale": 0.5, "offset": offset} for offset in ([0, 0], [0.5, 0], [0.25, 0.5])],
    },
    "Barnsley's fern": {
        "type": "ifsp",
        "maps": [
            {"scale": [[0, 0], [0, 0.16]], "offset": [0, 0]},
            {"scale": [[0.85, 0.04], [-0.04, 0.85]], "offset": [0, 1.6]},
            {"scale": [[0.2, -0.26], [0.23, 0.22]], "offset": [0, 1.6]},
            {"scale": [[-0.15, 0.28], [0.26, 0.24]], "offset": [0, 0.44]},
        ],
        "probabilities": [0.01, 0.85, 0.07, 0.07],
        "points": 500_000,
    },
    "Devil's staircase": {
        "type": "ifsm",
        "maps": [{"scale": 1 / 3, "offset": third / 3} for third in range(3)],
        "grey_maps": [{"alpha": 0.5}, {"alpha": 0, "beta": 0.5}, {"alpha": 0.5, "beta": 0.5}],
    },
    "An interpolation surface": {
        "type": "surface",
        "z": [[0, 1, 0], [1, 3, 0], [0, 2, 1]],
        "s": 0.4,
    },
}

FIT_EXAMPLES: dict[str, Any] = {
    "The moments of the density 6x(1 - x)": {
        "moments": [6 / ((n + 2) * (n + 3)) for n in range(31)],
        "maps": 13,
    },
    "A histogram with two peaks": {"histogram": [1, 4, 9, 4, 2, 5, 7, 2]},
}

COMPARE_EXAMPLES: dict[str, Any] = {
    "An edge that moved by one sample": {
        "original": [0, 0, 0, 100, 100, 100],
        "other": [0, 0, 0, 0, 100, 100],
    }
}


def _load_jobs() -> None:
    """They need SciPy, which is slow to load: so not at start, and not on the event loop."""
    importlib.import_module("fracpress.jobs.attractors")


router = APIRouter(tags=["Attractors and measures"], dependencies=[Depends(_load_jobs)])


@router.post("/render")
async def render(request: Request) -> Response:
    """Draw the attractor of an IFS, IFZS, IFSM, IFSP or IFSD, or a fractal interpolant.

    It also takes the reply of /measures/fit, unchanged.
    """
    from fracpress.jobs.attractors import render_upload

    return await answer(request, render_upload)


@router.post("/measures/fit")
async def fit_measure(request: Request) -> Response:
    """Find the IFS with probabilities that matches moments, samples, a histogram or a picture."""
    from fracpress.jobs.attractors import fit_upload

    return await answer(request, fit_upload)


@router.post("/compare")
async def compare(request: Request) -> Response:
    """Measure how far apart two pictures or signals of one shape are."""
    from fracpress.jobs.attractors import compare_upload

    return await answer(request, compare_upload)
