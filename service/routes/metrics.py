"""GET /metrics."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from service.web.openapi import problem_replies
from service.web.state import service_of

router = APIRouter(tags=["Service"])


@router.get(
    "/metrics", response_class=PlainTextResponse, openapi_extra={"responses": problem_replies(401)}
)
async def metrics(request: Request) -> PlainTextResponse:
    """Requests, jobs and memory, for Prometheus."""
    figures = generate_latest(service_of(request).metrics.registry)
    return PlainTextResponse(figures, media_type=CONTENT_TYPE_LATEST)
