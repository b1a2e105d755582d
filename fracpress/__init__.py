"""Fractal and fractal-wavelet compression of images and signals."""

import importlib
from typing import TYPE_CHECKING

from fracpress import errors
from fracpress.plugins import pillow as _pillow

__all__ = ["decode", "encode", "errors", "inspect"]

_pillow.register()

if TYPE_CHECKING:
    from fracpress.api import decode, encode, inspect

    __version__: str
else:

    def __getattr__(name):
        """Load NumPy and Numba at first use, so that importing fracpress costs little."""
        if name == "__version__":
            return importlib.import_module("fracpress.version").version()
        if name not in __all__:
            raise AttributeError(f"module 'fracpress' has no attribute {name!r}")
        return getattr(importlib.import_module("fracpress.api"), name)

    def __dir__():
        return [*__all__, "__version__"]
