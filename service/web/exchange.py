"""The life of a request that has work in it: admission, upload, job, reply."""

import asyncio
from collections.abc import Coroutine
from typing import Any, NoReturn

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from fracpress.jobs.model import Job, Reply
from service.web.state import Service, service_of
from service.web.transfer import PacedResponse, receive_upload

_WARM_UP_POLL_SECONDS = 0.25


async def answer(request: Request, job: Job) -> Response:
    """Run `job` on the request's body, unless the deadline passes or the client hangs up."""
    service = service_of(request)
    # Checked again once the body is in; this spares reading one that would find no place.
    service.workers.check_room()
    reply = await _unless(_deadline_passes(service), _receive_and_run(request, job, service))
    return PacedResponse(reply, service)


async def _receive_and_run(request: Request, job: Job, service: Service) -> Reply:
    with service.budget.share() as share:
        upload = await receive_upload(request, service.settings, share)
        return await _unless(_client_hangs_up(request), service.run(job, upload))


async def _unless(
    interruption: Coroutine[Any, Any, NoReturn], work: Coroutine[Any, Any, Reply]
) -> Reply:
    """Return what `work` does, or cancel it and raise what `interruption` does."""
    working, watching = tasks = asyncio.create_task(work), asyncio.create_task(interruption)
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else watching.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _deadline_passes(service: Service) -> NoReturn:
    # Time spent behind the compiler is not the request's fault.
    while service.warm_up.stage == "compiling":
        await asyncio.sleep(_WARM_UP_POLL_SECONDS)
    await asyncio.sleep(service.settings.deadline_seconds)
    raise HTTPException(
        504,
        f"The request was stopped at its deadline of {service.settings.deadline_seconds:g} s. "
        "Send less, ask for less effort, or raise FRACPRESS_DEADLINE_SECONDS.",
    )


async def _client_hangs_up(request: Request) -> NoReturn:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    raise ClientDisconnect
