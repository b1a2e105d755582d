"""The library's functions. Its options are those of the HTTP routes, under the same names."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Protocol, TypeGuard, Unpack, overload

from numpy.typing import NDArray

from fracpress.backend.config import make_runtime
from fracpress.decoder import decode_parsed
from fracpress.errors import FracpressWarning
from fracpress.inspection import inspect_encoded
from fracpress.json_format import parse_encoded
from fracpress.keywords import DecodeKeywords, EncodeKeywords
from fracpress.limits import Limits
from fracpress.media.writing import write_file
from fracpress.methods.registry import check_options
from fracpress.options import DecodeOptions, EncodeOptions, FileFormat


class _Readable(Protocol):
    def read(self) -> bytes | str: ...


File = bytes | bytearray | memoryview | str | os.PathLike[str] | _Readable


@overload
def encode(
    data: object, *, output: Literal["json", "parameters"], **options: Unpack[EncodeKeywords]
) -> dict[str, Any]: ...
@overload
def encode(
    data: object, *, output: Literal["binary"] = ..., **options: Unpack[EncodeKeywords]
) -> bytes: ...
def encode(
    data: object, *, output: str = "binary", **options: Unpack[EncodeKeywords]
) -> bytes | dict[str, Any]:
    """Compress an array, a DataFrame, a Pillow image, or a file: its bytes, its path or itself.

    Give one target at most: `quality`, `ssimulacra2`, `psnr`, `rmse`, `max_bytes`, `max_error`,
    `relative_error` or `lossless`. Without one, data is kept exactly and 8-bit pictures get
    `quality=75`. `threads` and `device` override FRACPRESS_THREADS and FRACPRESS_DEVICE;
    docs/api.md lists the rest.

    Returns the .frac file. With `output="json"` or `"parameters"` it returns the dictionary that
    POST /encode replies with, which has the size and the error. `decode` takes any of the three.
    Whatever is repaired, dropped or grown gives a `FracpressWarning`.
    """
    # Imported here, so that a program that only decodes loads no encoder.
    from fracpress.encoder.pipeline import encode_media
    from fracpress.media.reading import read_array, read_file

    runtime = make_runtime(options.pop("device", None), options.pop("threads", None))
    parsed = EncodeOptions.parse({"output": output, **options})
    check_options(parsed)
    if _is_file(data):
        file = _contents(data)
        media, input_bytes = read_file(file, parsed, Limits.from_environment()), len(file)
    else:
        media = read_array(data, parsed, Limits.from_environment())
        input_bytes = media.samples.nbytes
    encoded = encode_media(media, parsed, runtime, with_stats=output != "binary")
    _warn(encoded.warnings)
    if output == "binary":
        return encoded.payload
    return encoded.document(input_bytes).model_dump(mode="json")


@overload
def decode(
    encoded: File | Mapping[str, Any], *, format: FileFormat, **options: Unpack[DecodeKeywords]
) -> bytes: ...
@overload
def decode(
    encoded: File | Mapping[str, Any],
    *,
    format: Literal["dataframe"],
    **options: Unpack[DecodeKeywords],
) -> Any: ...
@overload
def decode(
    encoded: File | Mapping[str, Any], *, format: None = ..., **options: Unpack[DecodeKeywords]
) -> NDArray[Any]: ...
def decode(
    encoded: File | Mapping[str, Any],
    *,
    format: FileFormat | Literal["dataframe"] | None = None,
    **options: Unpack[DecodeKeywords],
) -> Any:
    """Return the samples in what `encode` returned, or in the .frac file at a path.

    With a `format` it returns a file of that type, metadata included, or for `dataframe` a pandas
    DataFrame. The other options are `quality`, `width`, `height`, `region`, `scale`, `partial`,
    `iterations`, `threads` and `device`.
    """
    runtime = make_runtime(options.pop("device", None), options.pop("threads", None))
    parsed = DecodeOptions.parse({"format": None if format == "dataframe" else format, **options})
    limits = Limits.from_environment()
    content = parse_encoded(_loaded(encoded), limits, parsed.partial)
    media = decode_parsed(content, parsed, limits, runtime)
    if format is None:
        return media.samples
    if format == "dataframe":
        from fracpress.media.data_frames.to_pandas import to_data_frame

        return to_data_frame(media, parsed.scale, limits)
    file = write_file(media, parsed.format, parsed.scale, quality=parsed.quality)
    _warn(file.warnings)
    return file.content


def inspect(encoded: File | Mapping[str, Any]) -> dict[str, Any]:
    """Return a file's header and where its bytes go, without decoding it."""
    return inspect_encoded(_loaded(encoded)).model_dump(mode="json")


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, FracpressWarning, stacklevel=3)


def _loaded(encoded: File | Mapping[str, Any]) -> bytes | Mapping[str, Any]:
    return encoded if isinstance(encoded, Mapping) else _contents(encoded)


def _contents(file: File) -> bytes:
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    if hasattr(file, "read"):
        content = file.read()
        return content.encode(errors="surrogateescape") if isinstance(content, str) else content
    return bytes(memoryview(file)) if not isinstance(file, bytes) else file


def _is_file(data: object) -> TypeGuard[File]:
    """A DataFrame may have a column named `read`."""
    is_named_or_held = isinstance(data, bytes | bytearray | memoryview | str | os.PathLike)
    return is_named_or_held or callable(getattr(data, "read", None))
