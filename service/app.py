"""Puts the service together."""

import asyncio
import copy
import functools
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles

from fracpress.jobs.logs import log
from fracpress.version import version
from service.routes import attractors, coding, libfrac, playground, status
from service.settings import Settings
from service.web.auth import key_checks
from service.web.exchange import FIGURE_HEADERS
from service.web.monitoring import REQUEST_ID_HEADER, MonitoringMiddleware
from service.web.openapi import Json, complete_openapi
from service.web.problems import handle_errors
from service.web.state import Service

_GUARDED_ROUTERS = (coding.router, attractors.router, status.guarded_router, playground.router)
_EXPOSED_HEADERS = [
    *FIGURE_HEADERS.values(),
    *("Content-Disposition", "Retry-After", REQUEST_ID_HEADER),
]


def create_app(settings: Settings | None = None) -> FastAPI:
    """Without `settings`, they are read from the environment."""
    settings = settings or Settings()
    service = Service.of(settings)
    app = FastAPI(
        title="fracpress",
        summary="Fractal and fractal-wavelet compression of images and signals.",
        version=version(),
        lifespan=_lifespan,
        openapi_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for router in _GUARDED_ROUTERS:
        app.include_router(router, dependencies=key_checks(settings.api_key))
    app.include_router(status.router)
    app.include_router(playground.page_router)
    app.include_router(libfrac.router)
    app.mount("/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    vars(app)["openapi"] = functools.cache(functools.partial(_openapi, app))

    handle_errors(app)
    app.add_middleware(MonitoringMiddleware, metrics=service.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    return app


def _openapi(app: FastAPI) -> Json:
    from service.routes.operations import OPERATIONS

    return complete_openapi(copy.deepcopy(FastAPI.openapi(app)), OPERATIONS)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    log(
        "Starting",
        version=app.version,
        backend=service.runtime.backend.name,
        fallback_reason=service.runtime.backend.fallback_reason,
        scheduler=service.settings.scheduler,
        threads=service.runtime.threads,
        workers=service.workers.count,
        memory_budget=service.settings.memory_budget.human_readable(),
    )
    for sentence in Settings.unknown_variables():
        log(sentence, logging.WARNING)
    if service.settings.warm_up and not service.cluster:
        service.warm_up.start(service.runtime, is_busy=lambda: service.workers.running > 0)
    yield
    if service.cluster:
        await asyncio.to_thread(service.cluster.close)
