"""What each tool of `lifsw` saves and costs, and what effort gains on other kinds of picture."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.codecs import Codec, ours, side_by_side
from benchmarks.corpus import Pixels, kodak_sample, pictures
from benchmarks.measure import DECODING, ENCODING, bd_rate, mean_bd_rate, time_ratio
from benchmarks.report import Table
from fracpress.methods.lifsw.presets import PRESETS, PSNR
from fracpress.transforms import colour_search

Change = Callable[[], AbstractContextManager[Any]]

_QUALITIES = (10, 32, 65, 88)
_LUMA_AND_CHROMA = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]], np.float64).T
_SCREEN_SIDE = 768


def _preset(**changes: Any) -> Change:
    return lambda: patch.dict(PRESETS, default=PRESETS["default"]._replace(**changes))


_CHANGES: dict[str, Change] = {
    "Without maps": _preset(pool=0),
    "With the wider map search of `max`": _preset(pool=PRESETS["max"].pool),
    "With the restoration of `max`": _preset(
        restoration=PRESETS["max"].restoration, psnr_tune=PRESETS["max"].psnr_tune
    ),
    "With the networks and trellis of `max`": _preset(model_id=PRESETS["max"].model_id),
    "With those of `fast`": _preset(model_id=PRESETS["fast"].model_id),
    "With all lanes in every pass": _preset(lane_length=1),
    "Without making up for neighbours' errors": _preset(
        psnr_tune=replace(PSNR, overlap_shares=(0, 0, 0), diffusion=0)
    ),
    "With one colour transform for all pictures": lambda: patch.object(
        colour_search, "klt_tangents", lambda _: colour_search.givens_tangents(_LUMA_AND_CHROMA)
    ),
}


def run(corpus: Path) -> list[Table]:
    photos = kodak_sample(corpus)
    screens = {
        name: pixels[:_SCREEN_SIDE, :_SCREEN_SIDE, :3]
        for name, pixels in pictures(corpus / "screens").items()
    }
    return [
        _tool_table(photos, screens),
        _kinds_table(photos, pictures(corpus / "classic"), screens),
    ]


def _tool_table(photos: dict[str, Pixels], screens: dict[str, Pixels]) -> Table:
    default = ours("default", _QUALITIES, method="lifsw", tune="psnr")
    codecs = [default, *(_changed(default, name, change) for name, change in _CHANGES.items())]
    on_photos, on_screens = side_by_side(codecs, photos), side_by_side(codecs, screens)
    rows = [
        [
            name,
            *(f"{mean_bd_rate(on[name], on['default']):+.1f}%" for on in (on_photos, on_screens)),
            *(
                f"{time_ratio(on_photos[name], on_photos['default'], seconds):.2f}"
                for seconds in (ENCODING, DECODING)
            ),
        ]
        for name in _CHANGES
    ]
    columns = ["Change to `effort=default`", "Photos", "Screenshots", "Encode", "Decode"]
    return Table("lifsw tools", columns, rows)


def _changed(codec: Codec, name: str, change: Change) -> Codec:
    def under_change(work: Callable[..., Any], *arguments: Any) -> Any:
        with change():
            return work(*arguments)

    encode, decode = (functools.partial(under_change, f) for f in (codec.encode, codec.decode))
    return Codec(name, codec.settings, encode, decode)


def _kinds_table(
    photos: dict[str, Pixels], grey: dict[str, Pixels], screens: dict[str, Pixels]
) -> Table:
    # Averaging 2 x 2 pixels gives samples finer than 8 bits.
    deep = {
        name: sum(pixels[y::2, x::2] / 4 for y in (0, 1) for x in (0, 1))
        for name, pixels in photos.items()
    }
    kinds: dict[str, dict[str, Any]] = {
        "Grey": grey,
        "16-bit": {name: np.rint(257 * part).astype(np.uint16) for name, part in deep.items()},
        "Float, linear light": {name: np.float32(part / 255) ** 2.2 for name, part in deep.items()},
        "Screenshots": screens,
    }
    codecs = [
        ours(effort, _QUALITIES, method="lifsw", tune="psnr", effort=effort) for effort in PRESETS
    ]
    rows = []
    for kind, samples in kinds.items():
        curves = side_by_side(codecs, samples)
        rows.append([kind])
        for effort in ("default", "max"):
            rates = [bd_rate(curves[effort][name], curves["fast"][name]) for name in samples]
            rows[-1].append(f"{np.mean(rates):+.1f}% ({max(rates):+.1f}%)")
    return Table("lifsw kinds", ["Pictures", "`default`", "`max`"], rows)
