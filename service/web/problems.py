"""Turns what a request raises into a problem+json reply."""

import traceback
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fracpress.errors import (
    DamagedInputError,
    FracpressError,
    TooLargeError,
    UnsupportedFormatError,
)
from fracpress.jobs.job import UnavailableError
from fracpress.jobs.limits import BusyError
from schemas.replies import PROBLEM_MEDIA_TYPE, Problem

# No client ever sees it: it is nginx's code for logs and metrics.
CLIENT_CLOSED_REQUEST = 499

RETRY_SOON = {"Retry-After": "5"}

_STATUSES = {DamagedInputError: 400, TooLargeError: 413, UnsupportedFormatError: 415}
# A detail may quote the input, which may be long.
_MAX_DETAIL_LENGTH = 2000


def problem(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    # JSON input can hold a lone surrogate, which UTF-8 cannot.
    detail = detail[:_MAX_DETAIL_LENGTH].encode(errors="backslashreplace").decode()
    request.state.problem = detail
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        request_id=request.state.request_id,
    )
    return Response(body.model_dump_json(), status, headers, PROBLEM_MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    for expected in (FracpressError, UnavailableError, HTTPException, ClientDisconnect):
        app.add_exception_handler(expected, _reply_to)


async def _reply_to(request: Request, error: Exception) -> Response:
    # The frames hold the body and its arrays, in a cycle that only a full collection would free.
    traceback.clear_frames(error.__traceback__)
    if isinstance(error, ClientDisconnect):
        return Response(status_code=CLIENT_CLOSED_REQUEST)
    if isinstance(error, HTTPException):
        return problem(request, error.status_code, _detail(request, error), error.headers)
    if isinstance(error, BusyError):
        return problem(request, 429, str(error), {"Retry-After": str(error.retry_seconds)})
    if isinstance(error, UnavailableError):
        return problem(request, 503, str(error), RETRY_SOON)
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
    return problem(request, status, str(error))


def _detail(request: Request, error: HTTPException) -> str:
    if error.status_code in (404, 405):
        return f"There is no route {request.method} {request.scope['path']}. /docs lists them."
    return error.detail
