"""Kodak exactly against PNG and JPEG XL, within a bound against JPEG-LS, and at 48 megapixels."""

from pathlib import Path

import numpy as np

from benchmarks.codecs import LOSSLESS_JPEG_XL, jpeg_ls, ours_bounded, size_change, time_ratios
from benchmarks.corpus import Pixels, kodak_sample, pictures
from benchmarks.measure import in_fresh_process
from benchmarks.report import Table
from fracpress import decode, encode
from fracpress.options import Effort

_EFFORTS: tuple[Effort, ...] = ("fast", "default")
_BOUNDS = (1, 2, 8)
_LARGE = 6000, 8000


def run(corpus: Path) -> list[Table]:
    return [_exact(corpus), _bounded(kodak_sample(corpus)), _large(corpus)]


def _exact(corpus: Path) -> Table:
    photos = pictures(corpus / "kodak")
    pngs = np.array([(corpus / "kodak" / f"{name}.png").stat().st_size for name in photos])
    codecs = [LOSSLESS_JPEG_XL, *(ours_bounded(effort=effort) for effort in _EFFORTS)]
    for codec in codecs:
        codec.run(next(iter(photos.values()))[:64])
    peer, *mine = zip(*([c.run(pixels) for c in codecs] for pixels in photos.values()), strict=True)
    rows = []
    for effort, runs in zip(_EFFORTS, mine, strict=True):
        sizes = np.array([each.size for each in runs])
        bits = 8 * sizes.sum() / sum(pixels[..., 0].size for pixels in photos.values())
        changes = size_change(sizes / pngs), size_change(sizes / [each.size for each in peer])
        rows.append([f"`{effort}`", f"{bits:.2f}", *changes, *time_ratios([*runs], [*peer])])
    columns = ["Against PNG", "Against JPEG XL", "Encode / JPEG XL", "Decode / JPEG XL"]
    return Table("lossless photos", ["Effort", "Bits per pixel", *columns], rows)


def _bounded(photos: dict[str, Pixels]) -> Table:
    rows = []
    for bound in _BOUNDS:
        mine, peer = (
            np.array([codec.run(pixels).size for pixels in photos.values()])
            for codec in (ours_bounded(bound), jpeg_ls(bound))
        )
        bits = 8 * mine.sum() / sum(pixels[..., 0].size for pixels in photos.values())
        rows.append([str(bound), f"{bits:.2f}", size_change(mine / peer)])
    return Table("bounded photos", ["`max_error`", "Bits per pixel", "Against JPEG-LS"], rows)


def _large(corpus: Path) -> Table:
    rows = [
        [kind, f"{in_fresh_process(_round_trip, corpus / folder)[1] / 1e6:,.0f}"]
        for kind, folder in (("Photo", "kodak"), ("Screenshot", "screens"))
    ]
    return Table("lossless memory", ["48 megapixels", "Peak, MB"], rows)


def _round_trip(folder: Path) -> None:
    """Of a picture mirrored out to full size. Noise keeps a photo from repeating."""
    pixels = next(iter(pictures(folder).values()))
    margins = [(0, side - have) for side, have in zip((*_LARGE, 3), pixels.shape, strict=True)]
    pixels = np.pad(pixels, margins, "symmetric")
    if folder.name == "kodak":
        pixels ^= np.random.default_rng(0).integers(2, size=pixels.shape, dtype=np.uint8)
    file = encode(pixels, lossless=True, effort="fast", threads=2)
    if not np.array_equal(decode(file, threads=2), pixels):
        raise AssertionError("The picture did not come back exact.")
