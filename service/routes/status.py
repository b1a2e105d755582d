"""What the service says about itself. Only /metrics needs the key."""

import asyncio
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import FileResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from fracpress.methods.registry import ALL_METHODS
from fracpress.options import CommonOptions
from schemas.replies import Health, MethodList, MethodSummary, Readiness
from service.web.openapi import problem_replies
from service.web.problems import RETRY_SOON
from service.web.state import service_of

router = APIRouter(tags=["Service"])
guarded_router = APIRouter(tags=["Service"])


@router.get("/docs", include_in_schema=False)
async def swagger_ui() -> FileResponse:
    return FileResponse(Path(__file__).with_name("swagger.html"))


@router.get("/methods")
async def methods() -> MethodList:
    """The methods, with the options that each one takes."""
    return MethodList(
        methods=[MethodSummary.of(method) for method in ALL_METHODS],
        common_options=list(CommonOptions.model_fields),
    )


@router.get("/health")
async def health(request: Request) -> Health:
    """Answers whenever the process is alive, and says where its work runs."""
    service = service_of(request)
    backend = service.runtime.backend
    return Health(
        status="ok",
        version=request.app.version,
        backend="cluster" if service.cluster else backend.name,
        fallback_reason=None if service.cluster else backend.fallback_reason,
        ready=service.warm_up.ready,
    )


@router.get("/ready", openapi_extra={"responses": problem_replies(503)})
async def ready(request: Request) -> Readiness:
    """Whether the kernels are compiled, or the cluster has a worker.

    A request sent sooner succeeds too, but waits.
    """
    service = service_of(request)
    if service.cluster and not await asyncio.to_thread(service.cluster.capacity):
        raise HTTPException(503, "The cluster has no worker.", RETRY_SOON)
    match service.warm_up.stage:
        case "compiling":
            raise HTTPException(503, "The kernels are still compiling.", RETRY_SOON)
        case "failed":
            raise HTTPException(503, "The kernels did not compile. The service's log says why.")
    return Readiness(status="ready")


@guarded_router.get(
    "/metrics", response_class=PlainTextResponse, openapi_extra={"responses": problem_replies(401)}
)
async def metrics(request: Request) -> PlainTextResponse:
    """Requests, jobs and memory, for Prometheus."""
    figures = generate_latest(service_of(request).metrics.registry)
    return PlainTextResponse(figures, media_type=CONTENT_TYPE_LATEST)
