"""Kodak decoded in Chromium, beside our own Python and the WebAssembly decoders of the peers."""

import functools
import gzip
import shutil
import sys
from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import Browser, Route, sync_playwright

from benchmarks.codecs import AVIF, JPEG_XL, Codec, efforts
from benchmarks.corpus import kodak_sample
from benchmarks.measure import timed
from benchmarks.report import ROOT, Table
from fracpress.encoder.targets import DEFAULT_QUALITY

_REPEATS = 5
_LIBFRAC = ROOT / "libfrac"
# `make bench` installs them here.
_PEERS = Path(sys.prefix, "libfrac", "node_modules", "@jsquash")
# No request leaves the browser: each is answered from a folder.
_ORIGIN = "http://localhost"
_MEDIA_TYPES = {".js": "text/javascript", ".wasm": "application/wasm"}
_TAKE_FILES = "(all) => { files = all.map((f) => Uint8Array.from(atob(f), (c) => c.charCodeAt())) }"
_DECODE = """async ([script, number]) => {
  const module = await import(script);
  return (await (module.decode ?? module.default)(files[number].buffer)).data.length;
}"""


class _Decoder(NamedTuple):
    name: str
    folder: Path
    script: str
    codec: Codec
    setting: float


# The peers' settings give about the size of the default effort's files.
_DECODERS = (
    *(
        _Decoder(f"libfrac, `{effort}`", _LIBFRAC, "fracpress.js", codec, DEFAULT_QUALITY)
        for effort, codec in efforts([DEFAULT_QUALITY]).items()
    ),
    _Decoder("@jsquash/avif", _PEERS / "avif", "decode.js", AVIF, 50),
    _Decoder("@jsquash/jxl", _PEERS / "jxl", "decode.js", JPEG_XL, 2.85),
)


class _Page:
    """A page with an empty cache, which has fetched nothing yet."""

    def __init__(self, browser: Browser, decoder: _Decoder, files: list[bytes]) -> None:
        self._decoder = decoder
        self.fetched: list[Path] = []
        self._page = browser.new_page()
        self._page.route("**", self._answer)
        self._page.goto(_ORIGIN)
        self._page.evaluate(_TAKE_FILES, [b64encode(file).decode() for file in files])
        self._session = self._page.context.new_cdp_session(self._page)
        self._session.send("Performance.enable")

    def seconds(self, number: int) -> float:
        """The processor time of the page's process, with that of its compiler's threads."""
        before = self._clock()
        self._page.evaluate(_DECODE, [f"/{self._decoder.script}", number])
        return self._clock() - before

    def close(self) -> None:
        self._page.close()

    def _clock(self) -> float:
        metrics = self._session.send("Performance.getMetrics")["metrics"]
        return next(float(metric["value"]) for metric in metrics if metric["name"] == "ProcessTime")

    def _answer(self, route: Route) -> None:
        path = self._decoder.folder / urlsplit(route.request.url).path[1:]
        if path.is_file():
            self.fetched.append(path)
            route.fulfill(path=path, content_type=_MEDIA_TYPES.get(path.suffix))
        else:
            route.fulfill(body="", content_type="text/html")


def run(corpus: Path) -> list[Table]:
    photos = list(kodak_sample(corpus).values())
    pixels = sum(photo.shape[0] * photo.shape[1] for photo in photos)
    rows = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for decoder in _DECODERS:
            files = [decoder.codec.encode(photo, decoder.setting) for photo in photos]
            page = _Page(browser, decoder, files)
            first = page.seconds(0)
            warm, native = _interleaved(page, decoder.codec.decode, files)
            page.close()
            fetched = sum(len(gzip.compress(path.read_bytes())) for path in page.fetched)
            times = (f"{1000 * seconds:.0f}" for seconds in (first, warm, native))
            rate = f"{8 * sum(map(len, files)) / pixels:.2f}"
            rows.append(
                [decoder.name, rate, f"{fetched / 1000:.0f}", *times, f"{warm / native:.2f}"]
            )
    columns = ["Decoder", "Bits a pixel", "Fetched, kB", "First photo, ms", "Later, ms"]
    return [Table("browser", [*columns, "In Python, ms", "Later / Python"], rows)]


def _interleaved(
    page: _Page, decode: Callable[[bytes], object], files: list[bytes]
) -> tuple[float, float]:
    """In the page and in Python: the mean over the files of the least time."""
    rounds = [
        [(page.seconds(n), timed(functools.partial(decode, f))[1]) for n, f in enumerate(files)]
        for _ in range(_REPEATS)
    ]
    in_page, in_python = np.min(rounds, axis=0).mean(axis=0)
    return in_page, in_python
