"""POST /render, /measures/fit and /compare."""

from fastapi import APIRouter, Request, Response

from fracpress.ifs.comparison import CompareOptions, Comparison
from fracpress.ifs.measure_fit import MeasureFit
from fracpress.ifs.rendering import Rendering
from fracpress.jobs.compare import INPUTS, compare_upload
from fracpress.jobs.fit import fit_upload
from fracpress.jobs.render import render_upload
from fracpress.media.writing import MEDIA_TYPES
from fracpress.options import RenderOptions
from schemas.attractors import CompareRequest, FitOptions, FitRequest, RenderRequest
from service.routes.attractor_examples import COMPARE_EXAMPLES, FIT_EXAMPLES, RENDER_EXAMPLES
from service.web.exchange import answer
from service.web.openapi import job_operation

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
        file_fields=INPUTS,
        reply="Six distances, PSNR and SSIM.",
        json_reply=Comparison,
    ),
)
async def compare(request: Request) -> Response:
    """Measure how far apart two pictures or signals of one shape are."""
    return await answer(request, compare_upload)
