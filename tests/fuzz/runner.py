"""Runs a target in a child process, so that a crash or a hang in a kernel is reported too."""

import base64
import itertools
import math
import multiprocessing
import resource
import signal
import time
from pathlib import Path
from random import Random
from typing import NamedTuple

from numba.core import event

from fracpress.errors import FracpressError

CASE_SECONDS = 5
CASE_BYTES = 256 * 2**20


class FuzzError(AssertionError):
    """Its message ends in the input that reproduces it."""


class Counts(NamedTuple):
    cases: int
    accepted: int


def fuzz(target, seed=0, cases=math.inf, seconds=math.inf):
    """Run until so many cases or CPU seconds are done."""
    seeds = target.seeds()
    context = multiprocessing.get_context("fork")
    done, accepted = context.RawValue("q"), context.RawValue("q")

    def case(number):
        random = Random(f"{seed} {number}")
        return target.mutate(random.choice(seeds), random)

    def work():
        with event.install_listener("numba:compiler_lock", guard := Guard()):
            for number in itertools.count():
                if number >= cases or guard.seconds >= seconds:
                    return
                accepted.value += guard.run(target.run, case(number))
                done.value += 1

    (child := context.Process(target=work)).start()
    child.join()
    if child.exitcode:
        cause = {1: "raised the error above", -signal.SIGPROF: "hung"}.get(
            child.exitcode, "crashed"
        )
        reproducer = base64.b64encode(case(done.value)).decode()
        raise FuzzError(f"Case {done.value} of seed {seed} {cause}. --replay {reproducer}")
    return Counts(done.value, accepted.value)


class Guard(event.Listener):
    """Holds each case to a CPU time and an amount of memory, except while Numba compiles."""

    def __init__(self):
        self.seconds = 0.0
        self._started = 0.0
        self._compiling = 0
        self._usual_limit = resource.getrlimit(resource.RLIMIT_AS)

    def run(self, parser, data):
        """Return whether `parser` accepted `data`."""
        self._arm()
        try:
            parser(data)
        except FracpressError as error:
            if isinstance(error.__context__, MemoryError):
                raise
            return False
        finally:
            self._disarm()
        return True

    def on_start(self, _):
        if not self._compiling:
            self._disarm()
        self._compiling += 1

    def on_end(self, _):
        self._compiling -= 1
        if not self._compiling:
            self._arm()

    def _arm(self):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + CASE_BYTES, self._usual_limit[1]))
        signal.setitimer(signal.ITIMER_PROF, CASE_SECONDS)  # Unhandled, it ends the process.
        self._started = time.process_time()

    def _disarm(self):
        self.seconds += time.process_time() - self._started
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, self._usual_limit)
