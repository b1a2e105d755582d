"""The workers of one machine: one for each GPU, or else one for all its cores."""

import asyncio
import os
import signal
from contextlib import AsyncExitStack, suppress
from typing import NamedTuple

from distributed import Nanny

from fracpress.backend.config import select_backend
from fracpress.backend.protocol import Backend
from service.settings import Settings, usable_memory


class Seat(NamedTuple):
    """One worker: how many jobs it runs at once, and the variables that set it apart."""

    jobs: int
    environment: dict[str, str]


def seats(settings: Settings, backend: Backend) -> list[Seat]:
    if not backend.on_device:
        return [Seat(settings.workers or settings.threads, {})]
    count = backend.xp.cuda.runtime.getDeviceCount()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    devices = visible.split(",")[:count] if visible else map(str, range(count))
    share = {
        "FRACPRESS_DEVICE": "cuda",
        "FRACPRESS_THREADS": str(max(1, settings.threads // count)),
        "FRACPRESS_MEMORY_BUDGET": str(settings.memory_budget // count),
    }
    return [Seat(settings.workers or 1, share | {"CUDA_VISIBLE_DEVICES": one}) for one in devices]


def run_node(settings: Settings, scheduler: str, host: str | None) -> None:
    """Keep the workers alive until SIGTERM, Ctrl+C or the scheduler's end."""
    with suppress(asyncio.CancelledError):
        asyncio.run(_supervise(seats(settings, select_backend(settings.device)), scheduler, host))


async def _supervise(planned: list[Seat], scheduler: str, host: str | None) -> None:
    supervising = asyncio.current_task()
    assert supervising is not None
    with suppress(NotImplementedError):  # On Windows.
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, supervising.cancel)
    async with AsyncExitStack() as stack:
        nannies = [
            Nanny(
                scheduler,
                host=host,
                nthreads=seat.jobs,
                env=seat.environment,
                memory_limit=usable_memory() // len(planned),
                preload=["fracpress.cluster.task"],
                dashboard_address="127.0.0.1:0",
            )
            for seat in planned
        ]
        for nanny in nannies:
            await stack.enter_async_context(nanny)
        await asyncio.gather(*(nanny.finished() for nanny in nannies))
