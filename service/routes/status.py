"""The routes that need no key: probes, the list of methods and the way in."""

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import RedirectResponse

from fracpress.methods.table import METHODS
from fracpress.options import CommonOptions
from schemas.status import Health, MethodList, MethodSummary, Readiness
from service.web.openapi import problem_replies
from service.web.state import service_of

router = APIRouter(tags=["Service"])


@router.get("/", include_in_schema=False)
async def home() -> RedirectResponse:
    return RedirectResponse("docs")


@router.get("/methods")
async def methods() -> MethodList:
    """The methods, with the options that each one takes."""
    return MethodList(
        methods=[MethodSummary.of(method) for method in METHODS],
        common_options=list(CommonOptions.model_fields),
    )


@router.get("/health")
async def health(request: Request) -> Health:
    """Answers whenever the process is alive, and says where its work runs."""
    service = service_of(request)
    return Health(
        status="ok",
        version=request.app.version,
        backend=service.runtime.backend.name,
        fallback_reason=service.runtime.backend.fallback_reason,
        ready=service.warm_up.ready,
    )


@router.get("/ready", openapi_extra={"responses": problem_replies(503)})
async def ready(request: Request) -> Readiness:
    """Whether the kernels are compiled. A request sent sooner succeeds too, but waits."""
    match service_of(request).warm_up.stage:
        case "compiling":
            raise HTTPException(503, "The kernels are still compiling.", {"Retry-After": "5"})
        case "failed":
            raise HTTPException(503, "The kernels did not compile. The service's log says why.")
    return Readiness(status="ready")
