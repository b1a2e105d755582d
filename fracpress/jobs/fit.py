"""The job of /measures/fit."""

from typing import Any

import numpy as np

from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.ifs.measure_fit import MeasureFit, fit_histogram, fit_moments, fit_samples
from fracpress.jobs.allowance import Allowance
from fracpress.jobs.model import Reply, Upload
from fracpress.jobs.submissions import unpack
from fracpress.media.model import Media
from fracpress.media.reading import read_array, read_file
from fracpress.options import EncodeOptions
from schemas.attractors import FitOptions, FitRequest

_TARGETS = [name for name in FitRequest.model_fields if name not in FitOptions.model_fields]
_BYTES_PER_SAMPLE = 24


def fit_upload(upload: Upload, allowance: Allowance, runtime: Runtime) -> Reply:
    submission = unpack(upload, allowance, runtime)
    allowance = allowance.with_extra(_BYTES_PER_SAMPLE)
    if isinstance(submission.content, bytes):
        options = submission.options(FitOptions)
        media = read_file(submission.content, EncodeOptions(kind=options.kind), allowance)
        return Reply.of(_fit_media(media, options))

    beside = dict(submission.content)
    targets = {name: value for name in _TARGETS if (value := beside.pop(name, None)) is not None}
    if len(targets) != 1:
        raise InvalidDataError(f"The JSON needs exactly one of {', '.join(_TARGETS)}.")
    return Reply.of(
        _fit_json(*targets.popitem(), submission.options(FitOptions, beside), allowance)
    )


def _fit_json(name: str, target: Any, options: FitOptions, allowance: Allowance) -> MeasureFit:
    if options.kind is not None:
        raise InvalidOptionError("Option 'kind' applies only to a file. Leave it out.")
    if name == "image":
        return _fit_media(read_array(target, EncodeOptions(kind="image"), allowance), options)
    if name != "moments":
        fit = fit_samples if name == "samples" else fit_histogram
        return fit(target, options.maps, options.order)
    if options.order is not None:
        raise InvalidOptionError("Option 'order' does not apply to moments. Leave it out.")
    return fit_moments(target, options.maps)


def _fit_media(media: Media, options: FitOptions) -> MeasureFit:
    """A signal is samples, less its time column. A picture's mass is its brightness times alpha."""
    grid = media.samples.reshape(media.fmt.shape)
    values = np.delete(grid, media.exact_channels, axis=2)
    if media.fmt.is_signal:
        return fit_samples(values[0], options.maps, options.order)
    opacity = grid.take(media.exact_channels, axis=2).prod(axis=2, dtype=float)
    masses = np.divide(values, values.shape[2], dtype=float).sum(axis=2) * opacity
    return fit_histogram(masses, options.maps, options.order)
