"""The options of encoding and decoding, under the same names in the library and the service."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from fracpress.errors import InvalidOptionError
from fracpress.spelling import suggestion

Effort = Literal["fast", "default", "max"]
TuneName = Literal["perceptual", "psnr"]
Output = Literal["binary", "json", "parameters"]
FileFormat = Literal[
    "png", "jpeg", "jpg", "webp", "avif", "jxl", "gif", "tiff", "npy", "wav", "csv", "json",
    "auto", "original",
]  # fmt: skip
WaveletName = Literal["haar", "daub4", "coif6", "cdf97"]

TARGETS = (
    *("quality", "ssimulacra2", "psnr", "rmse", "max_bytes"),
    *("max_error", "relative_error", "lossless"),
)
LOSSY_FORMATS = ("jpeg", "webp", "avif", "jxl")
SCALES = (0.125, 0.25, 0.5, 1, 2, 4, 8)


def column_label(name: object) -> str:
    """A DataFrame's header of several levels names a column by a tuple."""
    return ".".join(map(str, name)) if isinstance(name, tuple) else str(name)


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, raising `InvalidOptionError` with the name of each bad one."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            names = [field.alias or name for name, field in cls.model_fields.items()]
            messages = (_explain(problem, names) for problem in error.errors())
            raise InvalidOptionError(" ".join(messages)) from None

    def given(self) -> set[str]:
        """The public names of the options that differ from their defaults."""
        return set(self.model_dump(by_alias=True, exclude_defaults=True))


class CommonOptions(Options):
    """What every method takes."""

    method: str = "auto"
    """A codec from /methods. `auto` decides from the content and the target."""
    quality: Annotated[float, Field(ge=1, le=100)] | None = None
    """Target: 1 is smallest, 100 is best. 8-bit picture files get 75 when no target is named."""
    ssimulacra2: Annotated[float, Field(ge=0, le=100)] | None = None
    """Target: at least this perceptual score. 70 is high quality, and 90 as good as exact."""
    psnr: Annotated[float, Field(gt=0)] | None = None
    """Target: at least this PSNR in dB, over all channels."""
    rmse: Annotated[float, Field(ge=0)] | None = None
    """Target: at most this root-mean-square error, in the data's units."""
    max_bytes: Annotated[int, Field(gt=0)] | None = None
    """Target: a file of at most this many bytes."""
    max_error: Annotated[float, Field(ge=0)] | None = None
    """Target: no sample is off by more than this."""
    relative_error: Annotated[float, Field(ge=0)] | None = None
    """Target: `max_error` as a share of the range of the readings, or of each column's."""
    lossless: bool = False
    """Target: every sample comes back to the bit."""
    tune: TuneName | None = None
    """What `quality` and `max_bytes` spend bits on. By default `perceptual` for 8-bit pictures."""
    effort: Effort = "default"
    """More effort takes longer, to encode and to decode, and gives a smaller file."""
    width: Annotated[int, Field(ge=1)] | None = None
    """Shrink a wider picture to this, in proportion, before coding. It never enlarges."""
    height: Annotated[int, Field(ge=1)] | None = None
    """The same for a taller picture."""
    kind: Literal["image", "signal"] | None = None
    """Whether a 2D array is an `image` (the default) or a `signal` of samples x channels."""
    columns: str | None = None
    """For a table: the columns that the target applies to, separated by commas."""
    fill_value: float | int | None = None
    """A value that comes back exactly, and that no other sample comes back as."""
    metadata: Literal["appearance", "keep"] = "appearance"
    """`keep` also carries EXIF, XMP, tags and chunks; otherwise only what gives samples meaning."""
    frame: Annotated[int, Field(ge=0)] | None = None
    """One frame or page of a picture file, counting from 0, to take in place of all."""
    output: Output | None = None
    """The .frac file, that file in JSON with its figures, or the method's editable parameters."""
    quantize: bool = True
    """`false` runs the published scheme with real-valued parameters and takes no target."""

    @field_validator("fill_value", mode="before")
    @classmethod
    def _exact_fill(cls, value: Any) -> Any:
        """A whole number keeps all its digits. NaN and infinities always come back exactly."""
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if not math.isfinite(float(value)):
                return None
            return int(value) if str(value).lstrip("+-").isdecimal() else float(value)
        return value

    @field_validator("columns", mode="before")
    @classmethod
    def _joined_columns(cls, names: Any) -> Any:
        """The library and JSON may give them as a list."""
        is_list = isinstance(names, Iterable) and not isinstance(names, str | bytes | Mapping)
        return ",".join(map(column_label, names)) if is_list else names

    @model_validator(mode="after")
    def _one_target_at_most(self) -> Self:
        given = self.given()
        named = [name for name in TARGETS if name in given]
        if len(named) > 1:
            raise ValueError(f"Give one target at most, not {' and '.join(named)}")
        if named and not self.quantize:
            raise ValueError(f"quantize=false takes no target, so leave out {named[0]}")
        return self


class EncodeOptions(CommonOptions):
    """With the options that belong to single methods."""

    range_size: Annotated[int, Field(ge=1)] | None = None
    """`lifsm`, textbook mode: the side of a range block."""
    domain_size: Annotated[int, Field(ge=2)] | None = None
    """`lifsm`, textbook mode: the side of a domain block. The whole input gives plain IFSM."""
    place_dependent: bool | None = None
    """`lifsm`: grey maps also depend on the position within the block."""
    wavelet: WaveletName | None = None
    """`lifsw`, textbook mode: the wavelet."""
    domain_level: Annotated[int, Field(ge=0)] | None = None
    """`lifsw`, textbook mode: the level at which domain subtrees are rooted."""
    range_level: Annotated[int, Field(ge=1)] | None = None
    """`lifsw`, textbook mode: the level at which range subtrees are rooted."""
    threshold: Annotated[float, Field(ge=0)] | None = None
    """`lifsw`, textbook mode: prune the subtrees below coefficients smaller than this."""
    s: Annotated[float, Field(gt=-1, lt=1)] | None = None
    """`fis`: the vertical scaling factor, to 0.05 outside textbook mode. Searched if left out."""
    keep: Annotated[int, Field(ge=1)] | None = None
    """`fis` and `fractal_haar`, textbook mode: how many of the largest coefficients to keep."""
    lambda_: Annotated[float, Field(gt=-1, lt=1)] | None = Field(None, alias="lambda")
    """`fractal_haar`: the fractalization, to 0.05 outside textbook mode. Searched if left out."""


class DecodeOptions(Options):
    format: FileFormat | None = None
    """The file type to return. By default, the lossless one that suits what was encoded.

    `auto` is the best picture format in the request's Accept header.
    """
    quality: Annotated[float, Field(ge=1, le=100)] | None = None
    """For lossy `jpeg`, `webp`, `avif` or `jxl`, on that format's own scale from 1 to 100."""
    width: Annotated[int, Field(ge=1)] | None = None
    """Shrink a wider picture to this, in proportion. It never enlarges."""
    height: Annotated[int, Field(ge=1)] | None = None
    """The same for a taller picture."""
    scale: float = 1
    """2, 4 or 8 runs the maps of `lifsm` or `lifsw` on a finer grid; 0.5 to 0.125 is a preview."""
    iterations: Annotated[int, Field(ge=0, le=1000)] | None = None
    """`lifsm`: stop after this many iterations, to watch the decoder converge."""
    region: Annotated[str, Field(examples=["0,0,512,512"])] | None = None
    """`x,y,width,height` in pixels: the part of a picture to cut out, before any resizing."""
    partial: bool = False
    """Take the first bytes of a photo's file, and return the best picture that they hold."""

    @field_validator("region", mode="before")
    @classmethod
    def _four_numbers(cls, region: Any) -> str | None:
        """The library may give them as a sequence."""
        if region is None:
            return None
        parts = region if isinstance(region, Iterable) and not isinstance(region, str) else [region]
        text = ",".join(map(str, parts)).replace(" ", "")
        if not re.fullmatch(r"[0-9]{1,18},[0-9]{1,18}(,0*[1-9][0-9]{0,17}){2}", text):
            raise ValueError("it must be x,y,width,height in whole pixels, and not empty")
        return text

    @field_validator("format")
    @classmethod
    def _one_name(cls, format: FileFormat | None) -> FileFormat | None:
        return "jpeg" if format == "jpg" else format

    @model_validator(mode="after")
    def _suits_the_format(self) -> Self:
        if self.format == "original" and (names := self.given() & {"region", "width", "height"}):
            raise ValueError(f"Format 'original' takes no {min(names)}. Ask for another format")
        if self.quality and self.format not in (*LOSSY_FORMATS, "auto"):
            raise ValueError(
                f"Option 'quality' needs a lossy format: {', '.join(LOSSY_FORMATS)} or auto"
            )
        return self

    @field_validator("scale")
    @classmethod
    def _known_scale(cls, scale: float) -> float:
        if scale not in SCALES:
            raise ValueError(f"it must be one of {', '.join(map(str, SCALES))}")
        return scale


def _explain(problem: Mapping[str, Any], names: list[str]) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return f"{message}."
    name = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        return f"There is no option {name!r}.{suggestion(str(name), names)}"
    return f"Option {name!r} is invalid: {message[0].lower()}{message[1:]}."


YAxis = Literal["up", "down"]

DEFAULT_ITERATIONS = 200
MAX_ITERATIONS = 1000
# Cells times maps, points of a chaos game, or leaves of a tree sum: about a gigabyte at most.
MAX_WORK = 2**23


class RenderOptions(Options):
    format: Literal["png", "npy", "json"] = "png"
    """A picture, or the values themselves."""
    size: Annotated[int, Field(ge=2, le=MAX_WORK)] | None = None
    """Values along the longer side. By default about 1,024 on the line and 512 in the plane."""
    iterations: Annotated[int, Field(ge=0, le=MAX_ITERATIONS)] = DEFAULT_ITERATIONS
    """Stop after this many, if the values have not settled before."""
    points: Annotated[int, Field(ge=1, le=MAX_WORK)] | None = None
    """`ifsp`: count this many points of the chaos game, in place of iterating."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """Of the chaos game."""
    y_axis: YAxis = "up"
    """Which way y points in a picture of the plane."""
