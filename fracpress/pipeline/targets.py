"""What an encoding has to achieve, once the defaults are filled in."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fracpress.media.model import Media, Origin
from fracpress.methods.table import AUTO
from fracpress.options import EncodeOptions
from fracpress.pipeline.glance import holds_data

DEFAULT_QUALITY = 75

# Quality, and its step in levels. Between these, the step's logarithm is interpolated.
_STEPS = {1: 160, 10: 66, 30: 36, 50: 24, 75: 14, 90: 7.5, 100: 1.5}


class Target(NamedTuple):
    name: Literal["quality", "psnr", "rmse", "max_bytes", "max_error"]
    value: float


LOSSLESS = Target("max_error", 0)


def resolve_target(options: EncodeOptions, media: Media) -> Target:
    if options.lossless or options.rmse == 0:
        return LOSSLESS
    for name in ("quality", "psnr", "rmse", "max_bytes", "max_error"):
        if (value := getattr(options, name)) is not None:
            return Target(name, value)
    names_lossy_method = options.method not in (AUTO, "causal")
    if names_lossy_method or (media.origin is Origin.PICTURE and not holds_data(media)):
        return Target("quality", DEFAULT_QUALITY)
    return LOSSLESS


def step_for_quality(quality: float) -> float:
    return math.exp(np.interp(quality, list(_STEPS), np.log(list(_STEPS.values()))))
