"""Writes GIF. Pillow codes the frames, but would merge those that are alike if it joined them."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from fracpress.media.pictures.animation import MILLISECOND, Timing

UNIT, MOST = 10 * MILLISECOND, 2**16 - 1
_COLOURS = 256
_KEEP, _CLEAR = 1, 2


def write_gif(frames: NDArray[np.uint8], timing: Timing | None) -> tuple[bytes, list[str]]:
    """`frames` have a last axis of channels. Returns the file, and the names of what it lacks."""
    _, height, width, channels = frames.shape
    parts, dropped = [b"GIF89a", struct.pack("<HHBBB", width, height, 0x70, 0, 0)], []
    if timing and timing.loops is not None:
        parts.append(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<HB", timing.loops, 0))
    has_alpha = channels % 2 == 0 and frames[..., -1].min() < 255
    for frame, duration in zip(frames, timing.durations if timing else [0], strict=True):
        colours = np.broadcast_to(frame[..., : 3 if channels > 2 else 1], (height, width, 3))
        hidden = frame[..., -1] < 128 if has_alpha else None
        image, is_exact = _indexed(colours, hidden)
        dropped += [] if is_exact else [f"colours beyond {_COLOURS} in a frame"]
        if has_alpha and (frame[..., -1] % 255).any():
            dropped.append("partial transparency")
        settings: dict[str, Any] = {"duration": duration // MILLISECOND, "disposal": _KEEP}
        settings |= {"transparency": _COLOURS - 1, "disposal": _CLEAR} if has_alpha else {}
        parts += GifImagePlugin.getdata(image, include_color_table=True, **settings)
    return b"".join([*parts, b";"]), dropped


def _indexed(
    colours: NDArray[np.uint8], hidden: NDArray[np.bool_] | None
) -> tuple[Image.Image, bool]:
    """The last index is left for what is `hidden`. Also says whether every colour has its own."""
    room, keys = _COLOURS - (hidden is not None), colours @ np.array([1 << 16, 1 << 8, 1], np.int32)
    used = np.unique(keys if hidden is None else keys[~hidden])
    if len(used) <= room:
        indices = np.searchsorted(used, keys).astype(np.uint8)
        palette = (used[:, None] >> [16, 8, 0]).astype(np.uint8).tobytes()
    else:
        quantised = Image.fromarray(np.ascontiguousarray(colours)).quantize(room)
        indices, palette = np.array(quantised), bytes(quantised.getpalette() or [])
    if hidden is not None:
        indices[hidden] = _COLOURS - 1
    image = Image.fromarray(indices)
    image.putpalette(palette.ljust(3 * _COLOURS, b"\0"))
    return image, len(used) <= room
