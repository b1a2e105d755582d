"""What the service says about itself. Only /metrics needs the key."""

import asyncio
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from fracpress.methods.registry import ALL_METHODS
from fracpress.options import CommonOptions
from schemas.replies import Health, MethodList, MethodSummary, Readiness
from service.web.problems import RETRY_SOON
from service.web.state import service_of

router = APIRouter(tags=["Service"])
guarded_router = APIRouter(tags=["Service"])


@router.get("/docs", include_in_schema=False)
async def swagger_ui() -> FileResponse:
    return FileResponse(Path(__file__).with_name("swagger.html"))


@router.get("/openapi.json", include_in_schema=False)
def openapi(request: Request) -> JSONResponse:
    """Not a coroutine, so that the document is built off the event loop."""
    root = request.scope.get("root_path", "").rstrip("/")
    return JSONResponse(request.app.openapi() | ({"servers": [{"url": root}]} if root else {}))


@router.get("/methods")
async def methods() -> MethodList:
    """The methods, with the options that each one takes."""
    return MethodList(
        methods=[MethodSummary.of(method) for method in ALL_METHODS],
        common_options=list(CommonOptions.model_fields),
    )


@router.get("/health")
@router.head("/health", include_in_schema=False)
async def health(request: Request) -> Health:
    """Answers whenever the process is alive, and says where its work runs."""
    service = service_of(request)
    backend = service.runtime.backend.as_it_stands()
    return Health(
        status="ok",
        version=request.app.version,
        backend="cluster" if service.cluster else backend.name,
        fallback_reason=None if service.cluster else backend.fallback_reason,
        ready=service.warm_up.ready,
    )


@router.get("/ready")
@router.head("/ready", include_in_schema=False)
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


@guarded_router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> PlainTextResponse:
    """Requests, jobs and memory, for Prometheus."""
    figures = generate_latest(service_of(request).metrics.registry)
    return PlainTextResponse(figures, media_type=CONTENT_TYPE_LATEST)
