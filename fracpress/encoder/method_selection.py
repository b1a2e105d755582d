"""What `method=auto` decides: by the classifier where that is enough, else by trial encodes."""

from dataclasses import replace
from typing import NamedTuple

from fracpress.encoder.classifier import classify, near_lossless_bits
from fracpress.encoder.distortion import DistortionMeter
from fracpress.encoder.sampling import excerpt
from fracpress.encoder.ssimulacra2 import MIN_SIDE
from fracpress.encoder.targets import (
    LOSSLESS,
    TIGHT_BOUND,
    CodedBody,
    MethodEncoder,
    Target,
    step_for_quality,
)
from fracpress.methods.registry import CAUSAL, LIFSW, METHODS, Method

# Photos go straight to `lifsw` from this step or error in 8-bit units up, and up to this share of
# their near-lossless size.
_PHOTO_MIN_STEP, _PHOTO_MIN_RMSE, _PHOTO_MAX_RATE_SHARE = 3, 0.9, 0.6
_PHOTO_MAX_SCORE = 93
# A picture of so few samples is too small to classify, and any method may win on it.
_EXHAUSTIVE_MAX_SAMPLES = 1 << 15
# The first round takes this share of the samples, within these limits.
_EXCERPT_SHARE, _EXCERPT_MIN_SAMPLES, _EXCERPT_MAX_SAMPLES = 1 / 16, 1 << 15, 1 << 19
# Candidates within a margin of the best are tried again on an excerpt so many times larger.
# That of `causal` is wider, as it finds more repeats in the whole than in a part.
_EXCERPT_GROWTH, _MARGIN, _CAUSAL_MARGIN = 4, 1.08, 1.3
# Headers and models that have yet to adapt make an excerpt's size uncertain by about this much.
_SIZE_NOISE_BYTES = 64
# Seams between runs may outweigh an excerpt of fewer bytes than this. A source of at most so
# many samples is then tried whole, by the candidates within this factor of the best.
_MIN_RELIABLE_BYTES, _WHOLE_MAX_SAMPLES, _WHOLE_MARGIN = 512, 1 << 22, 16
# A lossless file is worth this much more room.
_LOSSLESS_BONUS = 1.01
# A lossless file may fit although its excerpt overruns by this factor.
_LOSSLESS_SIZE_MARGIN = 1.3


class _Candidate(NamedTuple):
    method: Method
    target: Target


class _Result(NamedTuple):
    # The cost is bytes; under `max_bytes` it is the error, and the bytes too many come first.
    overrun: int
    cost: float
    size: int
    candidate: _Candidate
    body: CodedBody


def encode_with_best(whole: MethodEncoder, target: Target) -> tuple[Method, CodedBody]:
    """Meet `target`, or do better than it with a lossless file that is no larger."""
    candidates = _candidates(whole, target)
    best, body = candidates[0], None
    if len(candidates) > 1:
        if target.name == "max_bytes" and (lossless := _lossless_within(whole, target)):
            return CAUSAL, lossless
        best, body = _select_method(whole, candidates)
    return best.method, body or replace(whole, method=best.method).encode_to_target(best.target)


def _candidates(whole: MethodEncoder, target: Target) -> list[_Candidate]:
    source, is_fast = whole.source, whole.options.effort == "fast"
    lifsw, causal = _Candidate(LIFSW, target), _Candidate(CAUSAL, target)
    if target.name == "max_error":
        # Under a tight bound or in a field, a base layer of `lifsw` costs more than it saves.
        is_tight = target.value / source.max_unit_size < TIGHT_BOUND
        is_field = source.is_volume and source.is_field
        return [causal] if is_tight or is_field or is_fast else [causal, lifsw]
    lossless = [] if target.name == "max_bytes" else [_Candidate(CAUSAL, LOSSLESS)]
    if source.is_stack:
        return [lifsw, causal, *lossless]
    content, is_small = classify(source), source.fmt.size <= _EXHAUSTIVE_MAX_SAMPLES
    if content.is_photo and not is_small and _is_ordinary_rate(whole, target):
        return [lifsw]
    if is_small and not source.fmt.is_signal and not is_fast:
        return [*(_Candidate(method, target) for method in METHODS), *lossless]
    # In-loop quantisation turns a gradient into noise, which an excerpt's seams would hide.
    return [lifsw, *lossless] if content.is_gradient and lossless else [lifsw, causal, *lossless]


def _is_ordinary_rate(whole: MethodEncoder, target: Target) -> bool:
    if target.name == "quality":
        return step_for_quality(target.value) >= _PHOTO_MIN_STEP
    if target.name == "ssimulacra2":
        return target.value <= _PHOTO_MAX_SCORE
    if target.name == "max_bytes":
        bits = 8 * target.value / whole.source.fmt.size
        return bits <= _PHOTO_MAX_RATE_SHARE * near_lossless_bits(whole.source)
    rmse = whole.meter.rmse_for(target.value) if target.name == "psnr" else target.value
    return rmse >= _PHOTO_MIN_RMSE * whole.source.max_unit_size


def _select_method(
    whole: MethodEncoder, candidates: list[_Candidate]
) -> tuple[_Candidate, CodedBody | None]:
    """Return the best candidate, with its body if the source was so small as to be coded whole."""
    samples, size = _first_excerpt_samples(whole), whole.source.fmt.size
    for _ in range(1 if whole.options.effort == "fast" else 2):
        part = _on_excerpt(whole, samples)
        results = [_trial_encode(candidate, whole, part) for candidate in candidates]
        best = min(results, key=lambda result: (result.overrun, result.cost))
        if part is whole:
            return best.candidate, best.body
        is_unreliable = best.candidate.method is not CAUSAL and best.size < _MIN_RELIABLE_BYTES
        if is_unreliable and size <= _WHOLE_MAX_SAMPLES:
            candidates = [r.candidate for r in results if r.size <= _WHOLE_MARGIN * best.size]
            samples = size
        else:
            candidates = [r.candidate for r in results if _is_close(r, best)]
            samples *= _EXCERPT_GROWTH
        if len({candidate.method.id for candidate in candidates}) == 1:
            break
    return best.candidate, None


def _lossless_within(whole: MethodEncoder, max_bytes: Target) -> CodedBody | None:
    whole = replace(whole, method=CAUSAL)
    if (part := _on_excerpt(whole, _first_excerpt_samples(whole))) is not whole:
        room = _LOSSLESS_SIZE_MARGIN * _scaled(max_bytes, whole, part).value + _SIZE_NOISE_BYTES
        if part.file_size(part.encode_to_target(LOSSLESS).sections) > room:
            return None
    body = whole.encode_to_target(LOSSLESS)
    return body if whole.file_size(body.sections) <= max_bytes.value else None


def _trial_encode(candidate: _Candidate, whole: MethodEncoder, part: MethodEncoder) -> _Result:
    target = _scaled(candidate.target, whole, part)
    body = replace(part, method=candidate.method).encode_to_target(target)
    size = part.file_size(body.sections)
    if target.name == "max_bytes":
        overrun = max(size - int(target.value), 0)
        by_eye = part.source.is_perceptual and min(part.source.fmt.shape[:2]) >= MIN_SIDE
        meter = part.meter
        error = 100 - meter.score(body.reconstruction) if by_eye else body.measure(meter).rmse
        return _Result(overrun, error, size, candidate, body)
    return _Result(0, size / _LOSSLESS_BONUS if target == LOSSLESS else size, size, candidate, body)


def _is_close(result: _Result, best: _Result) -> bool:
    margin = _CAUSAL_MARGIN if result.candidate.method is CAUSAL else _MARGIN
    return best.overrun > 0 or result.cost <= best.cost * (margin + _SIZE_NOISE_BYTES / best.size)


def _first_excerpt_samples(whole: MethodEncoder) -> int:
    share = int(whole.source.fmt.size * _EXCERPT_SHARE)
    return min(max(share, _EXCERPT_MIN_SAMPLES), _EXCERPT_MAX_SAMPLES)


def _on_excerpt(whole: MethodEncoder, samples: int) -> MethodEncoder:
    if (part := excerpt(whole.source, samples)) is whole.source:
        return whole
    count = max(whole.meter.count * part.fmt.size // whole.source.fmt.size, 1)
    is_complex = whole.meter.is_complex
    meter = DistortionMeter(part, part.ignored, count, whole.runtime, is_complex=is_complex)
    return replace(whole, source=part, meter=meter, file_size=lambda s: sum(map(len, s.values())))


def _scaled(target: Target, whole: MethodEncoder, part: MethodEncoder) -> Target:
    """What `target` asks of an excerpt, which has its own range and fewer samples."""
    if part is not whole and target.name == "psnr":
        return Target("rmse", whole.meter.rmse_for(target.value))
    if part is not whole and target.name == "max_bytes":
        share = part.source.fmt.size / whole.source.fmt.size
        size = int((target.value - whole.file_size({})) * share)
        return Target("max_bytes", max(size, _SIZE_NOISE_BYTES))
    return target
