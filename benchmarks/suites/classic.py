"""`lifsm` on the classic grey images: size against Mars, time against AVIF, and how cost grows."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

import fracpress
from benchmarks.codecs import AVIF, JPEG, JPEG_2000, ours
from benchmarks.corpus import Pixels, pictures, recorded_curves
from benchmarks.measure import Curve, Point, bd_rate, in_fresh_process, mean_bd_rate, psnr, timed
from benchmarks.report import Table

# Pillow decodes a grey AVIF as RGB.
_PEERS = JPEG, JPEG_2000, replace(AVIF, decode=lambda file: AVIF.decode(file)[..., 1])
_QUALITIES = (1, 5, 15, 35, 70)
_VARIANTS: dict[str, dict[str, object]] = {
    "default": {},
    "`effort=fast`": {"effort": "fast"},
    "`place_dependent=false`": {"place_dependent": False},
}
_PSNR_TARGET = 32
_SIZE_TARGET = 16_000

_encode = functools.partial(fracpress.encode, method="lifsm", threads=1)


def run(corpus: Path) -> list[Table]:
    classic, recorded = pictures(corpus / "classic"), recorded_curves(corpus)["classic"]
    mars: dict[str, Curve] = {
        name: [Point(*point) for point in recorded[name]["mars"]] for name in classic
    }
    peers = {"Mars": mars} | {peer.name: peer.curves(classic) for peer in _PEERS}
    variants = {
        name: ours(name, _QUALITIES, method="lifsm", **options).curves(classic)
        for name, options in _VARIANTS.items()
    }
    avif, default = _encode_seconds(peers[AVIF.name]), variants["default"]
    summary = [
        [
            name,
            *(f"{mean_bd_rate(curves, peer):+.1f}%" for peer in peers.values()),
            f"{_encode_seconds(curves) / avif:.1f}x",
        ]
        for name, curves in variants.items()
    ]
    each = [f"{bd_rate(default[name], mars[name]):+.1f}%" for name in classic]
    return [
        Table("classic", ["`lifsm`", *peers, "Encoding, in AVIF times"], summary),
        Table("classic-images", ["Image", *classic], [["Size against Mars", *each]]),
        _targets(list(classic.values()), _encode_seconds(default)),
        _scaling(classic["boat"]),
    ]


def _encode_seconds(curves: dict[str, Curve]) -> float:
    return float(np.mean([point.encode_seconds for curve in curves.values() for point in curve]))


def _targets(images: list[Pixels], quality_seconds: float) -> Table:
    by_psnr, psnr_seconds = timed(lambda: [_encode(image, psnr=_PSNR_TARGET) for image in images])
    by_size, size_seconds = timed(
        lambda: [_encode(image, max_bytes=_SIZE_TARGET) for image in images]
    )
    reached = [
        psnr(image, fracpress.decode(file)) for image, file in zip(images, by_psnr, strict=True)
    ]
    sizes, unit = [len(file) for file in by_size], len(images) * quality_seconds
    rows = [
        [
            f"`psnr={_PSNR_TARGET}`",
            f"{min(reached):.2f} to {max(reached):.2f} dB",
            f"{psnr_seconds / unit:.1f}x",
        ],
        [
            f"`max_bytes={_SIZE_TARGET}`",
            f"{min(sizes)} to {max(sizes)} bytes",
            f"{size_seconds / unit:.1f}x",
        ],
    ]
    return Table("classic-targets", ["Target", "Reached", "Time, in `quality` encodes"], rows)


def _scaling(image: Pixels) -> Table:
    tenfold = np.pad(image, ((0, image.shape[0]), (0, 4 * image.shape[1])), "symmetric")
    _, baseline = in_fresh_process(_seconds, image[:64, :64])
    small, large = (
        np.array([*seconds, (peak - baseline) / 2**20])
        for seconds, peak in (in_fresh_process(_seconds, pixels) for pixels in (image, tenfold))
    )
    rows = [
        [name, *(f"{figure:.2f}" for figure in figures)]
        for name, figures in (
            ("512 x 512", small),
            ("1024 x 2560", large),
            ("Ratio", large / small),
        )
    ]
    return Table("classic-scaling", ["Pixels", "Encoding, s", "Decoding, s", "Memory, MiB"], rows)


def _seconds(pixels: Pixels) -> tuple[float, float]:
    fracpress.decode(_encode(pixels[:64, :64]))  # Loads the kernels.
    file, encoding = timed(lambda: _encode(pixels), repeats=2)
    return encoding, timed(lambda: fracpress.decode(file, threads=1), repeats=2)[1]
