"""Compares ways to meet a target on excerpts of the source."""

from dataclasses import replace
from typing import Any, NamedTuple

from fracpress.excerpts import excerpt
from fracpress.methods.causal.method import CAUSAL
from fracpress.methods.protocol import Method
from fracpress.pipeline.fidelity import Gauge
from fracpress.pipeline.meeting import Job, Outcome, Sections
from fracpress.pipeline.targets import LOSSLESS, Target

# The first round takes this share of the samples, within these limits.
_SHARE, _FEWEST, _MOST = 1 / 16, 1 << 15, 1 << 19
# Those that come close to the leader meet it again on an excerpt so many times larger. `causal`
# may trail by more, as it finds more repeats in the whole than in a part.
_GROWTH, _CLOSE, _CLOSE_FOR_CAUSAL = 4, 1.08, 1.3
# Headers and models that have yet to learn blur an excerpt's size by about so many bytes.
_BLUR = 64
# Seams between runs may outweigh an excerpt of fewer bytes than this. A source of at most so
# many samples is then tried whole, by those within this factor of the leader.
_TELLING, _TRIED_WHOLE, _FAR = 512, 1 << 22, 16
# An exact file is worth this much more room.
_EXACT_BONUS = 1.01
# An exact file may fit although its excerpt overruns by this factor.
_HOPEFUL = 1.3


class Entry(NamedTuple):
    method: Method[Any]
    target: Target


class _Result(NamedTuple):
    # Bytes; under `max_bytes`, the bytes too many and then the error.
    overrun: int
    cost: float
    size: int
    entry: Entry
    outcome: Outcome


def hold_contest(job: Job, entries: list[Entry]) -> tuple[Entry, Outcome | None]:
    """Return the winner, with its outcome if the source was so small as to be coded whole."""
    samples, size = _first_samples(job), job.gauge.source.frame.size
    for _ in range(1 if job.options.effort == "fast" else 2):
        part = _excerpt_job(job, samples)
        results = [_run(entry, job, part) for entry in entries]
        best = min(results, key=lambda result: (result.overrun, result.cost))
        if part is job:
            return best.entry, best.outcome
        if best.entry.method is not CAUSAL and best.size < _TELLING and size <= _TRIED_WHOLE:
            entries = [result.entry for result in results if result.size <= _FAR * best.size]
            samples = size
        else:
            entries = [result.entry for result in results if _is_close(result, best)]
            samples *= _GROWTH
        if len({entry.method.id for entry in entries}) == 1:
            break
    return best.entry, None


def fits_exactly(job: Job, target: Target) -> Outcome | None:
    """The lossless outcome, if it is within a `max_bytes` target."""
    job = replace(job, method=CAUSAL)
    part = _excerpt_job(job, _first_samples(job))
    if part is not job:
        room = _HOPEFUL * _scaled(target, job, part).value + _BLUR
        if part.file_size(part.meet(LOSSLESS).sections) > room:
            return None
    outcome = job.meet(LOSSLESS)
    return outcome if job.file_size(outcome.sections) <= target.value else None


def _run(entry: Entry, job: Job, part: Job) -> _Result:
    target = _scaled(entry.target, job, part)
    outcome = replace(part, method=entry.method).meet(target)
    size = part.file_size(outcome.sections)
    if target.name == "max_bytes":
        return _Result(
            max(size - int(target.value), 0), outcome.fidelity.rmse, size, entry, outcome
        )
    return _Result(0, size / _EXACT_BONUS if target == LOSSLESS else size, size, entry, outcome)


def _is_close(result: _Result, best: _Result) -> bool:
    close = _CLOSE_FOR_CAUSAL if result.entry.method is CAUSAL else _CLOSE
    return best.overrun > 0 or result.cost <= best.cost * (close + _BLUR / best.size)


def _first_samples(job: Job) -> int:
    return min(max(int(job.gauge.source.frame.size * _SHARE), _FEWEST), _MOST)


def _excerpt_job(job: Job, samples: int) -> Job:
    def size(sections: Sections) -> int:
        return sum(map(len, sections.values()))

    whole = job.gauge.source
    part = excerpt(whole, samples)
    if part is whole:
        return job
    count = max(job.gauge.count * part.frame.size // whole.frame.size, 1)
    return replace(job, gauge=Gauge(part, None, count, job.gauge.runtime), file_size=size)


def _scaled(target: Target, job: Job, part: Job) -> Target:
    """What `target` asks of an excerpt, which has its own range and fewer samples."""
    if part is not job and target.name == "psnr":
        return Target("rmse", job.gauge.rmse_for(target.value))
    if part is not job and target.name == "max_bytes":
        share = part.gauge.source.frame.size / job.gauge.source.frame.size
        return Target("max_bytes", max(int((target.value - job.file_size({})) * share), _BLUR))
    return target
