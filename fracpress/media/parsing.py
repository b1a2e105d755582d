"""Tells what an input is, and hands it to the reader of that kind. A table stays text."""

import sys
from collections.abc import Mapping

import numpy as np

from fracpress.errors import InvalidDataError
from fracpress.limits import Limits
from fracpress.media.arrays import array_of, read_ndarray, read_npy
from fracpress.media.audio import read_audio
from fracpress.media.file_types import file_type_of
from fracpress.media.json_files import is_json, parse_json, table_of_fields, table_of_records
from fracpress.media.model import Media
from fracpress.media.text import Text, decode_text
from fracpress.options import EncodeOptions


def parse_upload(data: bytes, options: EncodeOptions, limits: Limits) -> Media | Text:
    if not data:
        raise InvalidDataError("The file is empty.")
    file_type = file_type_of(data)
    if file_type is None:
        text = decode_text(data)
        if is_json(text):
            return parse_array(parse_json(text, limits), options, limits)
        return text
    if file_type == "NPY":
        return read_npy(data, options, limits)
    if file_type in ("WAV", "FLAC"):
        return read_audio(data, file_type, options, limits)
    from fracpress.media.pictures.reading import read_picture

    return read_picture(data, file_type, options, limits)


def parse_array(data: object, options: EncodeOptions, limits: Limits) -> Media | Text:
    # Whoever holds a Pillow image has imported Pillow.
    if (pillow := sys.modules.get("PIL.Image")) and isinstance(data, pillow.Image):
        from fracpress.media.pictures.reading import read_pillow_image

        return read_pillow_image(data, options, limits)
    frames = data if pillow and isinstance(data, list | tuple) else ()
    if pillow and frames and all(isinstance(each, pillow.Image) for each in frames):
        from fracpress.media.pictures.reading import read_pillow_frames

        return read_pillow_frames(frames, options, limits)
    if (xarray := sys.modules.get("xarray")) and isinstance(data, xarray.Dataset):
        raise InvalidDataError(
            "A file holds one array or table, and an xarray Dataset has several. Encode one "
            "variable, or its to_dataframe(), or store it as Zarr with the fracpress codec."
        )
    if isinstance(data, Mapping):
        if data.keys() != {"data"}:
            return table_of_fields(data, limits)
        data = data["data"]
    if not isinstance(data, list | tuple):
        array = np.asanyarray(data)
        if array.dtype == object and array.ndim:
            array = array_of(array.tolist(), limits)
    elif data and isinstance(data[0], Mapping):
        return table_of_records(data, limits)
    else:
        array = array_of(data, limits)
    if array.ndim == 0 and not (isinstance(data, np.ndarray) and array.dtype != object):
        raise InvalidDataError(f"The data is one {type(data).__name__}. Give a list or an array.")
    return read_ndarray(array, options, limits)
