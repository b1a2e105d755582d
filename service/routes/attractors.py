"""POST /render, /measures/fit and /compare, and their examples for Swagger UI."""

from typing import Any

from fastapi import APIRouter, Request, Response

from fracpress.ifs.comparison import CompareOptions, Comparison
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.rendering import Rendering
from fracpress.jobs.attractors import (
    COMPARE_INPUTS,
    FitOptions,
    FitRequest,
    compare_upload,
    fit_upload,
    render_upload,
)
from fracpress.media.writing import MEDIA_TYPES
from fracpress.options import RenderOptions
from schemas.requests import CompareRequest, RenderRequest
from service.web.exchange import answer
from service.web.openapi import job_operation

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


router = APIRouter(tags=["Attractors and measures"])


@router.post(
    "/render",
    openapi_extra=job_operation(
        options=RenderOptions,
        json_body=RenderRequest,
        examples=RENDER_EXAMPLES,
        file_fields=(),
        reply="A picture of the attractor, or its values, as `format` says.",
        json_reply=Rendering,
        file_replies=[MEDIA_TYPES["png"], MEDIA_TYPES["npy"]],
    ),
)
async def render(request: Request) -> Response:
    """Draw the attractor of an IFS, IFZS, IFSM, IFSP or IFSD, or a fractal interpolant.

    It also takes the reply of /measures/fit, unchanged.
    """
    return await answer(request, render_upload)


@router.post(
    "/measures/fit",
    openapi_extra=job_operation(
        options=FitOptions,
        json_body=FitRequest,
        examples=FIT_EXAMPLES,
        reply="The maps with their probabilities, ready for /render.",
        json_reply=MeasureFit,
    ),
)
async def fit_measure(request: Request) -> Response:
    """Find the IFS with probabilities that matches moments, samples, a histogram or a picture."""
    return await answer(request, fit_upload)


@router.post(
    "/compare",
    openapi_extra=job_operation(
        options=CompareOptions,
        json_body=CompareRequest,
        examples=COMPARE_EXAMPLES,
        file_fields=COMPARE_INPUTS,
        reply="Six distances, PSNR and SSIM.",
        json_reply=Comparison,
    ),
)
async def compare(request: Request) -> Response:
    """Measure how far apart two pictures or signals of one shape are."""
    return await answer(request, compare_upload)
