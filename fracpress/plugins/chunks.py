"""A chunk of a stored array, of any number of dimensions, as one .frac file."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from fracpress.api import encode
from fracpress.errors import InvalidOptionError
from fracpress.limits import MAX_PIXEL_CHANNELS
from fracpress.methods.registry import check_options
from fracpress.options import EncodeOptions


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options as JSON can store them, or refuse them before any chunk is written."""
    parsed = EncodeOptions.parse(options)
    check_options(parsed)
    if parsed.output:
        raise InvalidOptionError("Option 'output' does not apply to a chunk. Leave it out.")
    return parsed.model_dump(by_alias=True, exclude_defaults=True)


def encode_chunk(chunk: NDArray[Any], options: Mapping[str, Any]) -> bytes:
    """Slices of a volume are stacked into one tall picture. A short last axis is channels."""
    shape = [side for side in chunk.shape if side > 1] or [1]
    is_signal = options.get("kind") == "signal"
    has_channels = len(shape) > 2 and shape[-1] <= MAX_PIXEL_CHANNELS and not is_signal
    kept = shape[-2:] if has_channels else shape[1:][-1:]
    # A row is a signal whatever the kind of a larger chunk would be.
    fitting = options if kept else {**options, "kind": None}
    file: bytes = encode(chunk.reshape(-1, *kept), **fitting)
    return file
