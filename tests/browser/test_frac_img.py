"""<frac-img> on a plain web server."""

import functools
import io
import struct
import threading
from contextlib import suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import fracpress
from fracpress import golden
from libfrac.generate import FOLDER
from tests import samples
from tests.docs.pages import examples_in
from tests.media.files import PROFILE, saved
from tests.service.serving import TIMEOUT_SECONDS

PHOTO = samples.photo(128, 192)
SCRIPT = '<script type="module" src="libfrac/fracpress.js"></script>'


class Site(ThreadingHTTPServer):
    """Serves a folder. It holds back all but the start of `slow.frac` until it is released."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), functools.partial(Handler, directory=folder))
        self.folder, self.asked, self.released = folder, [], threading.Event()


class Handler(SimpleHTTPRequestHandler):
    def copyfile(self, source, target):
        content = source.read()
        with suppress(ConnectionError):
            target.write(content[: len(content) // 3])
            if self.path == "/slow.frac":
                self.server.released.wait(TIMEOUT_SECONDS)
            target.write(content[len(content) // 3 :])

    def log_message(self, *_):
        self.server.asked.append(self.path)


@pytest.fixture
def site(tmp_path):
    (tmp_path / "libfrac").symlink_to(FOLDER)
    with Site(tmp_path) as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        yield site
        site.released.set()
        site.shutdown()


@pytest.fixture
def open_page(site, visit):
    def open_page(html, **files):
        (site.folder / "index.html").write_text(html)
        for name, content in files.items():
            (site.folder / name.replace("_", ".")).write_bytes(content)
        return visit("/", site.server_port)

    return open_page


@pytest.fixture(scope="module")
def file():
    return fracpress.encode(PHOTO, method="lifsw", quality=80)


def shown(page, selector="frac-img", state="complete"):
    element = page.locator(selector)
    expect(element).to_have_js_property("state", state)
    return pixels_of(element)


def pixels_of(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"))


def test_the_docs_example_shows_the_photo_and_fetches_no_model(open_page, site, file):
    (example,) = (each for each in examples_in("docs/libfrac.md") if each.language == "html")
    page = open_page(example.text, photo_frac=file)
    np.testing.assert_array_equal(shown(page), fracpress.decode(file))
    assert len(page.workers) == 1
    expect(page.get_by_role("img", name="A cup of coffee")).to_be_visible()
    fetched = {path for path in site.asked if "libfrac" in path}
    assert fetched == {"/libfrac/fracpress.js", "/libfrac/fracpress.wasm"}


def test_coarse_levels_are_painted_while_the_rest_downloads(open_page, site, file):
    page = open_page(f'{SCRIPT}<frac-img src="slow.frac"></frac-img>', slow_frac=file)
    start = fracpress.decode(file[: len(file) // 3], partial=True)
    np.testing.assert_array_equal(shown(page, state="preview"), start)
    site.released.set()
    np.testing.assert_array_equal(shown(page), fracpress.decode(file))
    assert not np.array_equal(start, fracpress.decode(file))


def with_red_and_blue_swapped(profile):
    red, blue = (profile.index(tag) for tag in (b"rXYZ", b"bXYZ"))
    swapped = bytearray(profile)
    struct.pack_into("4s", swapped, red, b"bXYZ")
    struct.pack_into("4s", swapped, blue, b"rXYZ")
    return bytes(swapped)


def test_the_profile_and_alpha_are_as_in_the_upload(open_page):
    pixels = samples.photo(24, 32, 4)
    upload = saved(pixels, "PNG", icc_profile=with_red_and_blue_swapped(PROFILE))
    page = open_page(
        f"{SCRIPT}<style>body {{ background: teal }}"
        "body > * { display: block; width: 32px }</style>"
        '<frac-img src="a.frac"></frac-img><img id=a src="a.png">'
        '<img id=plain src="plain.png"><img id=opaque src="opaque.png">',
        a_frac=fracpress.encode(upload, method="causal", lossless=True),
        a_png=upload,
        plain_png=saved(pixels, "PNG"),
        opaque_png=saved(pixels[..., :3], "PNG", icc_profile=with_red_and_blue_swapped(PROFILE)),
    )
    ours = shown(page)
    np.testing.assert_array_equal(ours, pixels_of(page.locator("#a")))
    for other in ("#plain", "#opaque"):
        assert np.abs(ours.astype(int) - pixels_of(page.locator(other))).max() > 15


@pytest.mark.parametrize("doctype", ["", "<!doctype html>"])
def test_it_takes_the_size_that_an_img_would(open_page, file, doctype):
    cases = [
        *("", "width=96", "height=32", "width=50 height=50"),
        *('style="display: block; width: 25%"', 'style="width: 30px; height: 60px"'),
    ]
    page = open_page(
        doctype
        + SCRIPT
        + "".join(f'<frac-img src="a.frac" {c}></frac-img><img src="a.png" {c}>' for c in cases),
        a_frac=file,
        a_png=saved(PHOTO, "PNG"),
    )
    expect(page.locator("frac-img img")).to_have_count(len(cases))
    sizes = "all => all.map((each) => [each.offsetWidth, each.offsetHeight])"
    for ours in ("frac-img", "frac-img img"):
        assert page.locator(ours).evaluate_all(sizes) == page.locator("body > img").evaluate_all(
            sizes
        )


def test_a_far_picture_waits_unless_it_is_eager(open_page, site, file):
    page = open_page(
        f'{SCRIPT}<div style="height: 9000px"></div>'
        '<frac-img id=lazy src="lazy.frac" width=96 height=64></frac-img>'
        '<frac-img id=eager src="eager.frac" loading=eager></frac-img>',
        lazy_frac=file,
        eager_frac=file,
    )
    expect(page.locator("#eager")).to_have_js_property("state", "complete")
    assert "/lazy.frac" not in site.asked
    box = page.locator("#lazy").bounding_box()
    assert (box["width"], box["height"]) == (96, 64)
    page.locator("#lazy").scroll_into_view_if_needed()
    assert shown(page, "#lazy").shape == (64, 96, 3)


def test_a_failure_shows_the_alt_and_its_cause_and_a_new_src_mends_it(open_page, site, file):
    page = open_page(
        f'{SCRIPT}<frac-img alt="A harbour"></frac-img>',
        cut_frac=file[:-20],
        signal_frac=(golden.FOLDER / "causal-signal-fast.frac").read_bytes(),
        slow_frac=file,
        old_frac=(golden.FOLDER / "lifsw-photo-max.frac").read_bytes(),
    )
    element = page.locator("frac-img")
    causes = {"absent": "404", "cut": "damaged or cut short", "signal": "no picture"}
    for name, cause in causes.items():
        element.evaluate(f"element => element.src = '{name}.frac'")
        expect(element.locator("p")).to_contain_text("A harbour")
        expect(element.locator("p")).to_contain_text(cause)

    # A download that is under way gives way to the next, whose models load on demand.
    element.evaluate("element => element.src = 'slow.frac'")
    shown(page, state="preview")
    element.evaluate("element => element.src = 'old.frac'")
    site.released.set()
    np.testing.assert_array_equal(shown(page), fracpress.decode(site.folder / "old.frac"))


def test_a_page_of_another_origin_uses_the_services_decoder(browser, site, port, file):
    origin = f"http://127.0.0.1:{port}"
    policy = (
        f"default-src 'self' {origin}; img-src blob:; worker-src blob: {origin}; "
        f"script-src {origin} 'wasm-unsafe-eval'"
    )
    (site.folder / "photo.frac").write_bytes(file)
    (site.folder / "index.html").write_text(
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<script type="module" src="{origin}/libfrac/fracpress.js"></script>'
        '<frac-img src="photo.frac"></frac-img>'
    )
    with browser.new_page() as page:
        page.goto(f"http://127.0.0.1:{site.server_port}")
        np.testing.assert_array_equal(shown(page), fracpress.decode(file))


def test_chromiums_kernel_gives_the_golden_bits(open_page, site):
    """It has relaxed SIMD, which Node 20 lacks."""
    (site.folder / "golden").symlink_to(golden.FOLDER)
    page = open_page("")
    script = """async (name) => {
      const { decode } = await import("./libfrac/fracpress.js");
      const { shape, dtype, data } = await decode(await (await fetch(name)).arrayBuffer());
      const bytes = await new Blob([[dtype, ...shape].join(" "), "\\n", data]).arrayBuffer();
      return [...new Uint8Array(await crypto.subtle.digest("SHA-256", bytes))];
    }"""
    names = [path.name for path in golden.FOLDER.glob("lifsw-multipass-*.frac")]
    found = {name: bytes(page.evaluate(script, f"golden/{name}")).hex() for name in names}
    assert len(found) > 10
    assert found == {name: golden.hashes()[name] for name in names}
