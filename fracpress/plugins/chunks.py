"""A chunk of a stored array, of any number of dimensions, as one .frac file."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from fracpress.backend.config import make_runtime
from fracpress.errors import FracpressWarning, InvalidOptionError
from fracpress.limits import Limits
from fracpress.methods.registry import check_options
from fracpress.options import EncodeOptions


class _ChunkOptions(EncodeOptions):
    write_once: bool = False
    """Makes smaller chunks, whose error grows each time that they are written again."""


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options as JSON can store them, or refuse them before any chunk is written."""
    parsed = _ChunkOptions.parse(options)
    check_options(parsed.model_copy(update={"write_once": False}))
    if names := parsed.given() & {"output", "width", "height"}:
        raise InvalidOptionError(f"Option {min(names)!r} does not apply to a chunk. Leave it out.")
    return parsed.model_dump(by_alias=True, exclude_defaults=True)


def encode_chunk(chunk: NDArray[Any], options: Mapping[str, Any]) -> bytes:
    # Imported here, so that a program that only reads a store loads no encoder.
    from fracpress.encoder.pipeline import encode_media
    from fracpress.media.reading import read_array

    shape = [side for side in chunk.shape if side > 1] or [1]
    # Only two axes leave a choice of kind. More make a signal whose last axis is its channels.
    if options.get("kind") == "signal" and len(shape) > 2:
        shape = [-1, shape[-1]]
    given = {**options, "kind": options.get("kind") if len(shape) == 2 else None}
    is_rewritten = not given.pop("write_once", False)
    parsed = EncodeOptions.parse(given)
    media = read_array(chunk.reshape(shape), parsed, Limits.from_environment())
    media = replace(media, is_rewritten=is_rewritten)
    encoded = encode_media(media, parsed, make_runtime(), with_stats=False)
    for sentence in encoded.warnings:
        warnings.warn(sentence, FracpressWarning, stacklevel=2)
    return encoded.payload
