"""Tells what an input is, and hands it to the reader of that kind."""

import sys
from collections.abc import Mapping

import numpy as np

from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.limits import Limits
from fracpress.media.arrays import array_of, read_ndarray, read_npy
from fracpress.media.audio import read_audio
from fracpress.media.file_types import file_type_of
from fracpress.media.json_files import is_json, parse_json, table_of_fields, table_of_records
from fracpress.media.model import Media, Origin
from fracpress.media.tables.reading import read_table
from fracpress.media.text import decode_text
from fracpress.options import EncodeOptions

_OPTION_ORIGINS = {"columns": Origin.TABLE, "frame": Origin.PICTURE}


def read_file(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    """Read a file of any supported type, which is told from its bytes."""
    return _checked(_read_file(data, options, limits), options)


def read_array(data: object, options: EncodeOptions, limits: Limits) -> Media:
    """Read an array, a Pillow image, or what JSON parses to: lists, records or named lists."""
    return _checked(_read_array(data, options, limits), options)


def _read_file(data: bytes, options: EncodeOptions, limits: Limits) -> Media:
    if not data:
        raise InvalidDataError("The file is empty.")
    file_type = file_type_of(data)
    if file_type is None:
        text = decode_text(data)
        if is_json(text):
            return _read_array(parse_json(text, limits), options, limits)
        return read_table(text, options, limits)
    if file_type == "NPY":
        return read_npy(data, options, limits)
    if file_type in ("WAV", "FLAC"):
        return read_audio(data, file_type, options, limits)
    from fracpress.media.pictures.reading import read_picture

    return read_picture(data, file_type, options, limits)


def _read_array(data: object, options: EncodeOptions, limits: Limits) -> Media:
    # Whoever holds a Pillow image has imported Pillow.
    if (pillow := sys.modules.get("PIL.Image")) and isinstance(data, pillow.Image):
        from fracpress.media.pictures.reading import read_pillow_image

        return read_pillow_image(data, options, limits)
    if isinstance(data, Mapping):
        if data.keys() != {"data"}:
            return read_table(table_of_fields(data, limits), options, limits)
        data = data["data"]
    if not isinstance(data, list | tuple):
        array = np.asanyarray(data)
        if array.dtype == object and array.ndim:
            array = array_of(array.tolist(), limits)
    elif data and isinstance(data[0], Mapping):
        return read_table(table_of_records(data, limits), options, limits)
    else:
        array = array_of(data, limits)
    if array.ndim == 0:
        raise InvalidDataError(f"The data is one {type(data).__name__}. Give a list or an array.")
    return read_ndarray(array, options, limits)


def _checked(media: Media, options: EncodeOptions) -> Media:
    for name, origin in _OPTION_ORIGINS.items():
        if getattr(options, name) is not None and media.origin is not origin:
            raise InvalidOptionError(
                f"Option {name!r} applies only to a {origin.name.lower()} file. Leave it out."
            )
    return media
