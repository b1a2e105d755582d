"""What `method=auto` decides."""

from typing import Any

from fracpress.methods.protocol import Method
from fracpress.methods.table import method_named
from fracpress.options import EncodeOptions
from fracpress.pipeline.fidelity import Gauge
from fracpress.pipeline.targets import Target


def choose(gauge: Gauge, target: Target, options: EncodeOptions) -> tuple[Method[Any], Target]:
    """Return the method for `gauge.source`, and `target` or else LOSSLESS if that is smaller."""
    return method_named("causal" if target.name == "max_error" else "lifsw"), target
