"""The `fracpress` command with two more routes: a job without end, and a very long reply."""

from fracpress.cli.main import main
from fracpress.jobs.job import Reply
from fracpress.jobs.limits import MIB
from service.routes.status import router
from tests.service.serving import Stall, add_job

add_job(router, "/stall", Stall())
add_job(router, "/long", lambda *_: Reply(bytes(64 * MIB), "application/octet-stream", "bin"))
main()
