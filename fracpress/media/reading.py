"""Reads an input for the encoder."""

import sys
from contextlib import suppress
from dataclasses import replace

from fracpress.errors import FracpressError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import as_sample
from fracpress.media.audio import audio_without_metadata
from fracpress.media.file_types import failures_as_damage, file_type_of
from fracpress.media.model import Media, Origin
from fracpress.media.parsing import parse_array, parse_upload
from fracpress.media.tables.reading import read_table
from fracpress.media.text import Text
from fracpress.options import EncodeOptions

_OPTION_ORIGINS = {"columns": Origin.TABLE, "frame": Origin.PICTURE}


def read_file(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    """Read a file of any supported type, which is told from its bytes."""
    return replace(_media(parse_upload(data, options, limits), options, limits), upload=data)


def read_array(data: object, options: EncodeOptions, limits: Limits) -> Media:
    """Read an array, a DataFrame, a Pillow image, or JSON's lists, records or named lists."""
    # Whoever holds a DataFrame has imported pandas.
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame) and options.kind != "image":
        from fracpress.media.data_frames.from_pandas import read_data_frame

        return _media(read_data_frame(data, options, limits), options, limits)
    if pandas and isinstance(data, pandas.Series):
        from fracpress.media.data_frames.from_pandas import read_series

        return _media(read_series(data, options, limits), options, limits)
    return _media(parse_array(data, options, limits), options, limits)


def without_metadata(data: bytes) -> bytes | None:
    """The same file less all that only `metadata=keep` carries, or None if that cannot be made."""
    file_type = file_type_of(data)
    if file_type is None or file_type == "NPY":
        return data
    with suppress(FracpressError), failures_as_damage(file_type):
        if file_type in ("WAV", "FLAC"):
            return audio_without_metadata(data, file_type)
        from fracpress.media.pictures.reading import picture_without_metadata

        return picture_without_metadata(data, file_type)
    return None


def _media(parsed: Media | Text, options: EncodeOptions, limits: Limits) -> Media:
    media = read_table(parsed, options, limits) if isinstance(parsed, Text) else parsed
    for name, origin in _OPTION_ORIGINS.items():
        if getattr(options, name) is not None and media.origin is not origin:
            raise InvalidOptionError(
                f"Option {name!r} applies only to a {origin.name.lower()} file. Leave it out."
            )
    if options.fill_value is None:
        return media
    if (value := as_sample(options.fill_value, media.fmt.dtype)) is None:
        unused = (
            f"fill_value={options.fill_value} has no effect: no {media.fmt.dtype} has that value."
        )
        return replace(media, warnings=(*media.warnings, unused))
    return replace(media, fill_values=(*media.fill_values, value))
