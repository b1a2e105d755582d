"""The playground's page, which needs no key, and its jobs, which do. Neither is in OpenAPI."""

from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Request, Response

from service.playground.assets import ASSETS, MEDIA_TYPES
from service.playground.partition import partition_upload
from service.playground.peers import peer_upload, score_upload
from service.playground.views import view_upload
from service.web.exchange import answer

page_router = APIRouter(include_in_schema=False)
router = APIRouter(include_in_schema=False)

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'",
    # Or after an upgrade, a browser would mix old modules with new ones.
    "Cache-Control": "no-cache",
}


@page_router.get("/")
def page() -> Response:
    return asset("index.html")


@page_router.get("/playground/{name}")
def asset(name: str) -> Response:
    if name not in ASSETS:
        raise HTTPException(404)
    return Response(ASSETS[name](), headers=_HEADERS, media_type=MEDIA_TYPES[PurePath(name).suffix])


@router.post("/playground/view")
async def view(request: Request) -> Response:
    return await answer(request, view_upload)


@router.post("/playground/peer")
async def peer(request: Request) -> Response:
    return await answer(request, peer_upload)


@router.post("/playground/score")
async def score(request: Request) -> Response:
    return await answer(request, score_upload)


@router.post("/playground/partition")
async def partition(request: Request) -> Response:
    return await answer(request, partition_upload)
