"""What `method=auto` decides: at a glance where the answer is plain, and else by a contest."""

from dataclasses import replace
from typing import NamedTuple

from fracpress.encoder.classifier import Glance, glance
from fracpress.encoder.distortion import DistortionMeter
from fracpress.encoder.sampling import excerpt
from fracpress.encoder.targets import (
    LOSSLESS,
    TIGHT_BOUND,
    Job,
    Outcome,
    Sections,
    Target,
    step_for_quality,
)
from fracpress.methods.registry import CAUSAL, LIFSW, METHODS, Method

FIRST_GUESS = LIFSW

# Photos are left to `lifsw` from this step or error in levels up, and up to this share of the
# bits that they would take to within a level.
_ORDINARY_STEP, _ORDINARY_RMSE, _ORDINARY_SHARE = 3, 0.9, 0.6
# A picture of so few samples is too small to judge at a glance, and any method may win on it.
_ICON = 1 << 15


class Entry(NamedTuple):
    method: Method
    target: Target


def meet_with_best(job: Job, target: Target) -> tuple[Job, Outcome]:
    """Meet `target`, or do better than it with a lossless file that is no larger."""
    entries = _entries(job, target)
    if len(entries) > 1 and target.name == "max_bytes" and (exact := fits_exactly(job, target)):
        return replace(job, method=CAUSAL), exact
    winner, outcome = hold_contest(job, entries) if len(entries) > 1 else (entries[0], None)
    job = replace(job, method=winner.method)
    return job, outcome or job.meet(winner.target)


def _entries(job: Job, target: Target) -> list[Entry]:
    source = job.gauge.source
    lifsw, causal = Entry(LIFSW, target), Entry(CAUSAL, target)
    if target.name == "max_error":
        # Under a tight bound, a base of `lifsw` costs more than it saves.
        is_tight = target.value / float(source.unit_sizes.max()) < TIGHT_BOUND
        return [causal] if is_tight or job.options.effort == "fast" else [causal, lifsw]
    seen = glance(source)
    if _is_ordinary_photo(job, target, seen):
        return [lifsw]
    exact = [] if target.name == "max_bytes" else [Entry(CAUSAL, LOSSLESS)]
    if source.fmt.size <= _ICON and not source.fmt.is_signal and job.options.effort != "fast":
        return [*(Entry(method, target) for method in METHODS), *exact]
    # Rounding in the loop turns a gradient into noise, which an excerpt's seams would hide.
    return [lifsw, *exact] if seen.is_gradient and exact else [lifsw, causal, *exact]


def _is_ordinary_photo(job: Job, target: Target, seen: Glance) -> bool:
    source = job.gauge.source
    if not seen.is_photo or source.fmt.size <= _ICON:
        return False
    if target.name == "quality":
        return step_for_quality(target.value) >= _ORDINARY_STEP
    if target.name == "max_bytes":
        return 8 * target.value / source.fmt.size <= _ORDINARY_SHARE * seen.fine_bits
    rmse = job.gauge.rmse_for(target.value) if target.name == "psnr" else target.value
    return rmse >= _ORDINARY_RMSE * float(source.unit_sizes.max())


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


class _Result(NamedTuple):
    # Bytes; under `max_bytes`, the bytes too many and then the error.
    overrun: int
    cost: float
    size: int
    entry: Entry
    outcome: Outcome


def hold_contest(job: Job, entries: list[Entry]) -> tuple[Entry, Outcome | None]:
    """Return the winner, with its outcome if the source was so small as to be coded whole."""
    samples, size = _first_samples(job), job.gauge.source.fmt.size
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
    return min(max(int(job.gauge.source.fmt.size * _SHARE), _FEWEST), _MOST)


def _excerpt_job(job: Job, samples: int) -> Job:
    def size(sections: Sections) -> int:
        return sum(map(len, sections.values()))

    whole = job.gauge.source
    part = excerpt(whole, samples)
    if part is whole:
        return job
    count = max(job.gauge.count * part.fmt.size // whole.fmt.size, 1)
    return replace(job, gauge=DistortionMeter(part, None, count, job.gauge.runtime), file_size=size)


def _scaled(target: Target, job: Job, part: Job) -> Target:
    """What `target` asks of an excerpt, which has its own range and fewer samples."""
    if part is not job and target.name == "psnr":
        return Target("rmse", job.gauge.rmse_for(target.value))
    if part is not job and target.name == "max_bytes":
        share = part.gauge.source.fmt.size / job.gauge.source.fmt.size
        return Target("max_bytes", max(int((target.value - job.file_size({})) * share), _BLUR))
    return target
