"""What `method=auto` decides: at a glance where the answer is plain, and else by a contest."""

from dataclasses import replace

from fracpress.methods.causal.method import CAUSAL
from fracpress.methods.lifsw.method import LIFSW
from fracpress.methods.table import METHODS
from fracpress.pipeline.contest import Entry, fits_exactly, hold_contest
from fracpress.pipeline.glance import Glance, glance
from fracpress.pipeline.meeting import TIGHT_BOUND, Job, Outcome
from fracpress.pipeline.targets import LOSSLESS, Target, step_for_quality

FIRST_GUESS = LIFSW

# Photos are left to `lifsw` from this step or error in levels up, and up to this share of the
# bits that they would take to within a level.
_ORDINARY_STEP, _ORDINARY_RMSE, _ORDINARY_SHARE = 3, 0.9, 0.6
# A picture of so few samples is too small to judge at a glance, and any method may win on it.
_ICON = 1 << 15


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
        is_tight = target.value / float(source.level_sizes.max()) < TIGHT_BOUND
        return [causal] if is_tight or job.options.effort == "fast" else [causal, lifsw]
    seen = glance(source)
    if _is_ordinary_photo(job, target, seen):
        return [lifsw]
    exact = [] if target.name == "max_bytes" else [Entry(CAUSAL, LOSSLESS)]
    if source.frame.size <= _ICON and not source.frame.is_signal and job.options.effort != "fast":
        return [*(Entry(method, target) for method in METHODS), *exact]
    # Rounding in the loop turns a gradient into noise, which an excerpt's seams would hide.
    return [lifsw, *exact] if seen.is_gradient and exact else [lifsw, causal, *exact]


def _is_ordinary_photo(job: Job, target: Target, seen: Glance) -> bool:
    source = job.gauge.source
    if not seen.is_photo or source.frame.size <= _ICON:
        return False
    if target.name == "quality":
        return step_for_quality(target.value) >= _ORDINARY_STEP
    if target.name == "max_bytes":
        return 8 * target.value / source.frame.size <= _ORDINARY_SHARE * seen.fine_bits
    rmse = job.gauge.rmse_for(target.value) if target.name == "psnr" else target.value
    return rmse >= _ORDINARY_RMSE * float(source.level_sizes.max())
