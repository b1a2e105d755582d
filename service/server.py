"""Runs the app on uvicorn."""

import logging
import math
import sys

import uvicorn

from fracpress.jobs.logs import configure_logging, log
from service.app import create_app
from service.settings import Settings

_LOOPBACK = ("127.0.0.1", "::1", "localhost")
# The event loop waits this long for the interpreter each time a job is running Python code.
_SWITCH_SECONDS = 0.001


def run_server(**overrides: object) -> None:
    """Serve until SIGTERM or Ctrl+C, and then until the requests under way are answered."""
    settings = Settings.load(**overrides)
    configure_logging(settings.log_format, settings.log_level)
    app = create_app(settings)
    if settings.api_key is None and settings.host not in _LOOPBACK:
        log("Anyone who reaches this port may use it: set FRACPRESS_API_KEY", logging.WARNING)
    sys.setswitchinterval(_SWITCH_SECONDS)
    uvicorn.run(
        app,
        host=settings.host,
        port=settings.port,
        http="h11",  # httptools, which uvicorn prefers, takes headers of any length.
        log_config=None,
        access_log=False,
        server_header=False,
        # One deadline for a request's work and one for its reply.
        timeout_graceful_shutdown=math.ceil(2 * settings.deadline_seconds),
    )
