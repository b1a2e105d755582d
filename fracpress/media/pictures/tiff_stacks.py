"""What a TIFF's description tells of its pages: their axes, and the steps along those."""

import contextlib
import json
import math
import re
from typing import Any, NamedTuple

from tifffile import TiffPage

from fracpress.arrangement import MAX_DIMENSIONS

_OME_PIXELS = re.compile(r"<(?:\w+:)?Pixels\b[^<>]*+")
_OME_ATTRIBUTE = re.compile(r"""\s(\w++)=["']([^"']*+)""")
_OME_STEPS = ("TimeIncrement", "PhysicalSize")
_IMAGEJ_AXES = {"T": "frames", "Z": "slices", "C": "channels"}


class Stack(NamedTuple):
    """`axes` has tifffile's letter for each of the `lengths`, if they are known."""

    lengths: tuple[int, ...]
    axes: str = ""
    steps: tuple[tuple[str, str], ...] = ()

    def description(self, page_shape: tuple[int, ...]) -> bytes:
        """In tifffile's form, which has no room for names of people or places."""
        page_shape = page_shape[:2] if page_shape[2:] == (1,) else page_shape
        fields: dict[str, Any] = {"shape": [*self.lengths, *page_shape], **dict(self.steps)}
        fields |= {"axes": self.axes + "YXS"[: len(page_shape)]} if self.axes else {}
        return json.dumps(fields).encode() + b"\0"


def stack_of(first: TiffPage, pages: int) -> Stack:
    """A description that does not account for just these pages counts for nothing."""
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
        stack = _described(first, pages)
        fits = math.prod(stack.lengths) == pages and len(stack.lengths) <= MAX_DIMENSIONS - 3
        if fits and all(type(length) is int and length > 0 for length in stack.lengths):
            return stack
    return Stack((pages,))


def _described(first: TiffPage, pages: int) -> Stack:
    text = first.description
    if first.is_imagej:
        fields = dict(line.partition("=")[::2] for line in text.splitlines())
        return _squeezed({axis: int(fields.get(key, 1)) for axis, key in _IMAGEJ_AXES.items()})
    if first.is_ome:
        fields = dict(_OME_ATTRIBUTE.findall(_OME_PIXELS.findall(text)[0]))
        sizes = {axis: int(fields[f"Size{axis}"]) for axis in fields["DimensionOrder"][:1:-1]}
        sizes["C"] //= first.samplesperpixel
        steps = tuple(field for field in fields.items() if field[0].startswith(_OME_STEPS))
        return _squeezed(sizes)._replace(steps=steps)
    shaped = json.loads(text)
    shape = [*map(int, shaped["shape"][:MAX_DIMENSIONS])]
    count = [math.prod(shape[:end]) for end in range(len(shape))].index(pages)
    return Stack(tuple(shape[:count]), str(shaped.get("axes", ""))[:count])


def _squeezed(sizes: dict[str, int]) -> Stack:
    axes = "".join(axis for axis, size in sizes.items() if size != 1)
    return Stack(tuple(sizes[axis] for axis in axes), axes)
