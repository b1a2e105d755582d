"""The methods of this release. Routes, the command line and the docs all read this table."""

from typing import Any

from fracpress.coding.container import unknown_id
from fracpress.errors import InvalidOptionError
from fracpress.methods.bases.fis import FIS
from fracpress.methods.bases.fractal_haar import FRACTAL_HAAR
from fracpress.methods.causal.method import CAUSAL
from fracpress.methods.lifsm.method import LIFSM
from fracpress.methods.lifsw.method import LIFSW
from fracpress.methods.protocol import Method

AUTO = "auto"

METHODS: tuple[Method[Any], ...] = (LIFSW, LIFSM, FIS, FRACTAL_HAAR, CAUSAL)


def method_named(name: str) -> Method[Any]:
    for method in METHODS:
        if method.name == name:
            return method
    known = ", ".join([AUTO, *(method.name for method in METHODS)])
    raise InvalidOptionError(f"Option 'method' is invalid: {name!r} is not one of {known}.")


def method_with_id(method_id: int) -> Method[Any]:
    for method in METHODS:
        if method.id == method_id:
            return method
    raise unknown_id("method", method_id)
