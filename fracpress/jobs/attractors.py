"""The jobs of /render, /measures/fit and /compare."""

from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import Field
from typing_extensions import TypeAliasType

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError, UnsupportedFormatError
from fracpress.ifs.comparison import CompareOptions, compare
from fracpress.ifs.maps import MAX_MAPS
from fracpress.ifs.measure_fit import MeasureFit, fit_histogram, fit_moments, fit_samples
from fracpress.ifs.measures import MAX_ORDERS
from fracpress.ifs.rendering import render_within
from fracpress.jobs.encode import read_input
from fracpress.jobs.job import Reply, Upload, reporting_fallback
from fracpress.jobs.limits import JobLimits
from fracpress.jobs.uploads import Submission, is_form, read_form, unpack
from fracpress.media.model import Media
from fracpress.media.reading import read_array, read_file
from fracpress.options import EncodeOptions, Options, RenderOptions
from fracpress.samples import Kind

COMPARE_INPUTS = ("original", "other")

_RENDER_BYTES_PER_VALUE = 80
_FIT_BYTES_PER_SAMPLE = 24
# Channels are measured one after another, so most of the memory goes by the pixel.
_COMPARE_BYTES_PER_SAMPLE, _COMPARE_BYTES_PER_PIXEL = 64, 200

Item = TypeVar("Item")
NonEmpty: TypeAlias = Annotated[list[Item], Field(min_length=1)]
Sample = TypeAliasType("Sample", float | bool | Literal["Infinity", "-Infinity"] | None)
JsonSamples: TypeAlias = NonEmpty[Sample | NonEmpty[Any]]
Numbers = NonEmpty[float] | NonEmpty[NonEmpty[float]]


class FitOptions(Options):
    maps: Annotated[int, Field(ge=1, le=MAX_MAPS)] | None = None
    """How many dyadic maps to choose from: by default 126, 30 for moments, 84 in the plane."""
    order: Annotated[int, Field(ge=1, le=MAX_ORDERS[1])] | None = None
    """The highest moment to match, unless moments are given. By default 30, or 10 in the plane."""
    kind: Kind | None = None
    """Whether a file's 2D array is an `image` (the default) or a `signal` of [x, y] samples."""


class FitRequest(FitOptions):
    """Exactly one of the four targets, and beside it any of the options."""

    moments: Numbers | None = None
    """1, g1, g2, ... of a measure on [0, 1]; or g[m][n], the means of x^m y^n."""
    samples: Numbers | None = None
    """Numbers, or [x, y] pairs."""
    histogram: Numbers | None = None
    """The masses in equal cells of [0, 1], or in rows of square cells."""
    image: JsonSamples | None = None
    """A picture, whose brightness is the mass."""


_FIT_TARGETS = [name for name in FitRequest.model_fields if name not in FitOptions.model_fields]


@reporting_fallback
def render_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    if isinstance(request := submission.content, bytes):
        raise UnsupportedFormatError("The system to render must be a JSON object.")
    options = submission.options(RenderOptions, submission.pop_fields(RenderOptions.model_fields))
    limits = limits.with_extra(_RENDER_BYTES_PER_VALUE)
    file = render_within(request | dict(options), limits, runtime)
    return Reply(file.content, file.media_type, file.extension, submission.file_name or "attractor")


def fit_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    submission = unpack(upload, limits, runtime)
    limits = limits.with_extra(_FIT_BYTES_PER_SAMPLE)
    if isinstance(submission.content, bytes):
        options = submission.options(FitOptions)
        media = read_file(submission.content, EncodeOptions(kind=options.kind), limits)
        return Reply.of(_fit_media(media, options))

    given = submission.pop_fields(_FIT_TARGETS)
    targets = [(name, target) for name, target in given.items() if target is not None]
    if len(targets) != 1:
        raise InvalidDataError(f"The JSON needs exactly one of {', '.join(_FIT_TARGETS)}.")
    options = submission.options(FitOptions, submission.content)
    return Reply.of(_fit_json(*targets[0], options, limits))


def _fit_json(name: str, target: Any, options: FitOptions, limits: JobLimits) -> MeasureFit:
    if options.kind is not None:
        raise InvalidOptionError("Option 'kind' applies only to a file. Leave it out.")
    if name == "image":
        return _fit_media(read_array(target, EncodeOptions(kind="image"), limits), options)
    if name != "moments":
        fit = fit_samples if name == "samples" else fit_histogram
        return fit(target, options.maps, options.order)
    if options.order is not None:
        raise InvalidOptionError("Option 'order' does not apply to moments. Leave it out.")
    return fit_moments(target, options.maps)


def _fit_media(media: Media, options: FitOptions) -> MeasureFit:
    """A signal is samples, less its time column. A picture's mass is its brightness times alpha."""
    samples = media.samples.reshape(media.fmt.shape)
    values = np.delete(samples, media.exact_channels, axis=2)
    if media.fmt.is_signal:
        return fit_samples(values[0], options.maps, options.order)
    opacity = samples.take(media.exact_channels, axis=2).prod(axis=2, dtype=float)
    masses = np.divide(values, values.shape[2], dtype=float).sum(axis=2) * opacity
    return fit_histogram(masses, options.maps, options.order)


def compare_upload(upload: Upload, limits: JobLimits, runtime: Runtime) -> Reply:
    inputs, options = _inputs_and_options(upload, limits, runtime)
    reading = EncodeOptions(kind=options.kind)
    original, other = (read_input(each, reading, limits) for each in inputs)
    fmt = original.fmt
    limits.reserve(
        _COMPARE_BYTES_PER_SAMPLE * fmt.size + _COMPARE_BYTES_PER_PIXEL * fmt.height * fmt.width
    )
    pair = original.samples, other.samples
    return Reply.of(compare(*pair, kind=original.kind, pixel=options.pixel, runtime=runtime))


def _inputs_and_options(
    upload: Upload, limits: JobLimits, runtime: Runtime
) -> tuple[list[Any], CompareOptions]:
    if is_form(upload):
        form = read_form(upload, COMPARE_INPUTS, runtime)
        submission = Submission(b"", upload.body, "", [*upload.query, *form.options])
        return [file.content for file in form.files], submission.options(CompareOptions)
    submission = unpack(upload, limits, runtime)
    fields = submission.content
    if isinstance(fields, bytes) or not fields.keys() >= set(COMPARE_INPUTS):
        raise InvalidDataError(
            f"Send {' and '.join(COMPARE_INPUTS)}, as files of a form or in JSON."
        )
    return [fields.pop(name) for name in COMPARE_INPUTS], submission.options(CompareOptions, fields)
