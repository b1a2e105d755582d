"""The methods of this release. Routes, the command line and the docs all read this table.

A method's code loads at first use: from its package's `decoder` or `encoder` module, the object
that has the method's name in capitals.
"""

import functools
import importlib
from dataclasses import dataclass
from typing import Any, cast

from fracpress.bitstream.container import unknown_id
from fracpress.errors import InvalidOptionError
from fracpress.methods.protocol import Decoder, Encoder
from fracpress.options import CommonOptions, EncodeOptions

AUTO = "auto"


@dataclass(frozen=True)
class Method:
    id: int
    name: str
    summary: str
    package: str
    # The options that it takes beyond the common ones; None if it has no textbook mode.
    options: tuple[str, ...] = ()
    textbook_options: tuple[str, ...] | None = None
    zooms: bool = False
    iterates: bool = False

    @functools.cached_property
    def decoder(self) -> Decoder[Any]:
        return cast(Decoder[Any], self._load("decoder"))

    @functools.cached_property
    def encoder(self) -> Encoder[Any]:
        return cast(Encoder[Any], self._load("encoder"))

    def _load(self, module: str) -> object:
        found = importlib.import_module(f"fracpress.methods.{self.package}.{module}")
        return getattr(found, self.name.upper())


METHODS = LIFSW, LIFSM, FIS, FRACTAL_HAAR, CAUSAL = (
    Method(
        1,
        "lifsw",
        "Fractal-wavelet coding: the smallest files for photos, with previews and zoom.",
        package="lifsw",
        textbook_options=("wavelet", "domain_level", "range_level", "threshold"),
        zooms=True,
    ),
    Method(
        2,
        "lifsm",
        "Classical fractal coding: block maps that can be read, edited and run at any scale.",
        package="lifsm",
        options=("place_dependent",),
        textbook_options=("range_size", "domain_size", "place_dependent"),
        zooms=True,
        iterates=True,
    ),
    Method(
        3,
        "fis",
        "Orthonormal multiwavelets of fractal interpolation functions and surfaces.",
        package="bases",
        options=("s",),
        textbook_options=("s", "keep"),
    ),
    Method(
        4,
        "fractal_haar",
        "The extended Haar basis, fractalized: from steps at lambda 0 to ramps at 0.5.",
        package="bases",
        options=("lambda",),
        textbook_options=("lambda", "keep"),
    ),
    Method(
        5,
        "causal",
        "Prediction from the decoded past: lossless, or with a bound on every error.",
        package="causal",
    ),
)
# It codes no samples, and so has no decoder, encoder or parameters of the kind that those have.
ORIGINAL = Method(
    6,
    "original",
    "The upload itself, exact and at most 64 bytes larger. A JPEG is repacked.",
    package="original",
    zooms=True,
)
ALL_METHODS = (*METHODS, ORIGINAL)


def method_named(name: str) -> Method:
    for method in ALL_METHODS:
        if method.name == name:
            return method
    known = ", ".join([AUTO, *(method.name for method in ALL_METHODS)])
    raise InvalidOptionError(f"Option 'method' is invalid: {name!r} is not one of {known}.")


def method_with_id(method_id: int) -> Method:
    for method in ALL_METHODS:
        if method.id == method_id:
            return method
    raise unknown_id("method", method_id)


def check_options(options: EncodeOptions) -> None:
    """Refuse what does not apply to the method. It needs no input, so it can come first."""
    method = None if options.method == AUTO else method_named(options.method)
    plain, textbook = (method.options, method.textbook_options) if method else ((), None)
    if textbook is None and not options.quantize:
        raise InvalidOptionError(
            f"Option 'quantize' does not apply to method {options.method!r}, which has no "
            "textbook mode. Name a method that has one."
        )
    if method is ORIGINAL and options.output == "parameters":
        raise InvalidOptionError("Method 'original' has no parameters. Name another method.")
    allowed = plain if options.quantize else textbook or ()
    for name in sorted(options.given() - set(CommonOptions.model_fields) - set(allowed)):
        remedy = "Add quantize=false" if name in (textbook or ()) else "Leave it out"
        raise InvalidOptionError(
            f"Option {name!r} does not apply to method {options.method!r} here. {remedy}."
        )
