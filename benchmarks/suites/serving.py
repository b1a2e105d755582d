"""A stored 12 MP photo in an application: thumbnails, overhead, and small requests beside it."""

import functools
import io
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import imagecodecs
import numpy as np
import pyvips
from PIL import Image

import fracpress
from benchmarks.corpus import Pixels, mosaic, pictures
from benchmarks.measure import psnr, timed
from benchmarks.report import Table
from benchmarks.server import Client, ready_service
from fracpress.backend.runtime import usable_cores

SIZE = 3000, 4000
WIDTHS = 400, 1600
JPEG_QUALITY, WEBP_QUALITY = 75, 75
REPEATS = 7
SMALL_REQUESTS, ROUNDS, PAUSE_SECONDS = 40, 3, 0.02


def run(corpus: Path) -> list[Table]:
    photo = mosaic(corpus, *SIZE)
    stored = fracpress.encode(photo, quality=75)
    with ready_service({}) as port:
        return [
            _thumbnails(photo, stored),
            _overhead(photo, port),
            _waits(photo, pictures(corpus / "kodak")["kodim23"], port),
        ]


def _saved(photo: Pixels, format: str, **settings: int) -> bytes:
    file = io.BytesIO()
    Image.fromarray(photo).save(file, format, **settings)
    return file.getvalue()


def _least_seconds(*works: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """Interleaved, so that load on the machine slows them all alike."""
    rounds = [[timed(work)[1] for work in works] for _ in range(repeats)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def _thumbnails(photo: Pixels, stored: bytes) -> Table:
    pyvips.concurrency_set(1)
    pyvips.cache_set_max(0)
    jpeg = _saved(photo, "JPEG", quality=JPEG_QUALITY)

    def ours(width: int) -> bytes:
        return fracpress.decode(stored, format="webp", quality=WEBP_QUALITY, width=width, threads=1)

    def libvips(width: int) -> bytes:
        return bytes(pyvips.Image.thumbnail_buffer(jpeg, width).webpsave_buffer(Q=WEBP_QUALITY))

    rows = []
    for width in WIDTHS:
        works = [functools.partial(each, width) for each in (ours, libvips)]
        own, peer = _least_seconds(*works)
        images = [Image.open(io.BytesIO(work())) for work in works]
        ideal = np.asarray(Image.fromarray(photo).resize(images[0].size, Image.Resampling.LANCZOS))
        scores = (f"{psnr(ideal, np.asarray(image)):.2f}" for image in images)
        rows.append(
            [str(width), f"{1000 * own:.0f}", f"{1000 * peer:.0f}", f"{own / peer:.2f}", *scores]
        )
    columns = ["Width", "fracpress, ms", "libvips, ms", "Ratio", "fracpress, dB", "libvips, dB"]
    return Table("thumbnails", columns, rows)


def _overhead(photo: Pixels, port: int) -> Table:
    png = _saved(photo, "PNG", compress_level=3)
    stored = fracpress.encode(png)
    decoded = fracpress.decode(stored)
    cases = {
        "PNG to /encode": (
            ("/encode", png),
            lambda: fracpress.encode(photo, quality=75),
            lambda: imagecodecs.png_decode(png),
        ),
        "/decode to PNG": (
            ("/decode", stored),
            lambda: fracpress.decode(stored),
            lambda: imagecodecs.png_encode(decoded, level=1),
        ),
    }

    def served(path: str, body: bytes) -> float:
        with closing(Client(port)) as client:  # The service closes a connection that is left idle.
            return client.processor_seconds_for(path, body)

    rows = []
    for name, (request, codec, libpng) in cases.items():
        rounds = [(served(*request), timed(codec)[1], timed(libpng)[1]) for _ in range(ROUNDS)]
        whole, own, file = map(min, zip(*rounds, strict=True))
        rows.append([name, *(f"{x:.2f}" for x in (whole, own, file, whole / (own + file)))])
    columns = ["Request", "Service, s", "Codec, s", "libpng, s", "Against the two together"]
    return Table("overhead", columns, rows)


def _waits(large: Pixels, photo: Pixels, port: int) -> Table:
    upload, stored = _saved(large, "PNG", compress_level=1), fracpress.encode(photo, quality=75)
    signal = np.random.default_rng(0).normal(size=1000).cumsum().round(3)
    requests = {
        "/inspect": ("/inspect", stored),
        "/encode, 1,000 samples": ("/encode?max_error=0.01", str(signal.tolist()).encode()),
        "/decode, a thumbnail": ("/decode?format=webp&quality=75&width=200", stored),
        "/encode, a Kodak photo": ("/encode", _saved(photo, "PNG")),
    }

    def times() -> list[list[float]]:
        with closing(Client(port)) as client:
            rounds = [
                [_wait(client, *request) for request in requests.values()]
                for _ in range(SMALL_REQUESTS)
            ]
        return [list(seconds) for seconds in zip(*rounds, strict=True)]

    def keep_busy(done: threading.Event) -> None:
        with closing(Client(port)) as client:
            while not done.is_set():
                _wait(client, "/encode", upload)

    alone, done, clients = times(), threading.Event(), 2 * usable_cores()
    with ThreadPoolExecutor(clients) as pool:
        busy = [pool.submit(keep_busy, done) for _ in range(clients)]
        try:
            beside = times()
        finally:
            done.set()
        for each in busy:
            each.result()
    rows = []
    for name, quiet, loaded in zip(requests, alone, beside, strict=True):
        usual, median = statistics.median(quiet), statistics.median(loaded)
        figures = 1000 * usual, 1000 * median, median / usual, 1000 * np.percentile(loaded, 95)
        rows.append([name, *(f"{figure:.1f}" for figure in figures)])
    columns = ["Request", "Alone, ms", "Beside them, ms", "Ratio", "95th percentile, ms"]
    return Table("small requests", columns, rows)


def _wait(client: Client, path: str, body: bytes) -> float:
    time.sleep(PAUSE_SECONDS)
    start = time.perf_counter()
    client.expect_success(path, body)
    return time.perf_counter() - start
