import io
import json
import os
import re
import subprocess
import threading

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import fracpress
from fracpress.encoder.ssimulacra2 import Ssimulacra2
from fracpress.jobs import worker
from service.playground.assets import ecg
from tests import samples
from tests.browser.actions import canvas_of, choose, download, drop, picture_shown, place_of, settle
from tests.media.files import saved
from tests.service.serving import app_with, listening
from tests.service.uploads import png

PHOTO = samples.photo(64, 96)
# The sample that costs least.
START = "/#ecg.csv"


@pytest.fixture
def page(visit):
    page = visit(START)
    settle(page)
    return page


def drop_photo(page, **options):
    drop(page, "it's a, photo.png", png(PHOTO))
    choose(page)
    choose(page, **options)
    return download(page, "Download .frac")[1]


def run_curl_line(page, folder, line="#curl", **variables):
    environment = os.environ | {"no_proxy": "*"} | variables
    subprocess.run(["sh", "-ec", page.inner_text(line)], cwd=folder, env=environment, check=True)


def test_it_opens_on_a_photo_beside_the_other_formats(visit, client):
    page = visit("/")
    settle(page)
    file = download(page, "Download .frac")[1]
    assert file == fracpress.encode(client.get("/playground/coffee.png").content, quality=60)
    rows = [row.split("\t") for row in page.locator("#peer-rows tr").all_inner_texts()]
    assert [row[0] for row in rows] == ["fracpress", "JPEG", "WebP", "AVIF iq", "JPEG XL"]
    original = np.asarray(Image.open(io.BytesIO(client.get("/playground/coffee.png").content)))
    score = f"{Ssimulacra2(original).score(fracpress.decode(file)):.1f}"
    assert page.inner_text("#score") == rows[0][2].strip() == score
    for _, size, _, _ in rows:
        assert int(size.split()[0].replace(",", "")) == pytest.approx(len(file), rel=0.06)
    listed = [method["name"] for method in client.get("/methods").json()["methods"]]
    assert page.locator("#method option").all_inner_texts() == ["auto", *listed]


def test_a_dropped_picture_is_compared_zoomed_and_downloaded(page, tmp_path):
    file = drop_photo(page, method="lifsw", target="psnr")
    assert file == fracpress.encode(png(PHOTO), method="lifsw", psnr=35)
    shown = picture_shown(page, PHOTO)
    assert np.array_equal(shown[:, :47], PHOTO[:, :47])
    assert np.array_equal(shown[:, 49:], fracpress.decode(file)[:, 49:])

    page.locator("#canvas").scroll_into_view_if_needed()
    box = page.locator("#canvas").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2)
    page.mouse.up()
    assert np.array_equal(picture_shown(page, PHOTO)[:, :95], PHOTO[:, :95])
    page.get_by_label("Zoom in").click()
    enlarged = PHOTO[16:48, 24:72].repeat(2, axis=0).repeat(2, axis=1)
    assert np.array_equal(picture_shown(page, PHOTO)[:, :95], enlarged[:, :95])
    page.locator("#references").get_by_text("JPEG", exact=True).click()
    assert 1 < np.abs(picture_shown(page, PHOTO) - enlarged.astype(int)).mean() < 15

    decoded = fracpress.decode(file, format="png")
    assert download(page, "Decoded file") == ("it's a, photo.decoded.png", decoded)
    (tmp_path / "it's a, photo.png").write_bytes(png(PHOTO))
    run_curl_line(page, tmp_path)
    assert (tmp_path / "it's a, photo.frac").read_bytes() == file


def test_the_browser_decodes_all_but_an_upload_held_as_it_came(page):
    page.route(re.compile("/playground/view.*low="), lambda route: route.abort())
    volume = np.stack([PHOTO[..., 0], PHOTO[..., 1]] * 3) * np.float32(0.01) - 1
    np.save(array := io.BytesIO(), volume)
    drop(page, "volume.npy", array.getvalue())
    settle(page)
    choose(page, target="lossless")
    expect(page.locator("#compare-caption")).to_contain_text("The first of 6. Decoded in this")
    stretched = 255 * (volume[0] - volume.min()) / np.ptp(volume)
    assert np.abs(picture_shown(page, PHOTO)[..., 0] - stretched)[:, 49:].max() < 0.51

    page.unroute_all()
    drop(page, "small.webp", saved(PHOTO, "WEBP"))
    settle(page)
    choose(page, target="lossless")
    expect(page.locator("#compare-caption")).to_contain_text("Decoded by the service")


def enter(page, field, value):
    page.fill(field, str(value))
    page.locator(field).blur()
    settle(page)


def test_it_offers_the_options_that_the_input_can_use_and_shows_warnings(page):
    def offered():
        fields = page.locator("#options .fields :is(input, select):visible").all()
        has_score = "ssimulacra2" in page.locator("#target option").all_inner_texts()
        return {field.get_attribute("id") for field in fields}, has_score

    assert offered() == ({"fill_value"}, False)
    choose(page, target="relative_error")
    assert download(page, "Download .frac")[1] == fracpress.encode(ecg(), relative_error=0.01)
    expect(page.locator("#lossy-columns")).to_contain_text("microvolts")

    drop(page, "cut.png", png(PHOTO)[:-12])
    expect(page.locator("#warnings")).to_contain_text("no end marker")
    assert offered() == ({"fill_value", "tune", "width", "height"}, True)
    choose(page, method="lifsw", tune="psnr")
    enter(page, "#width", 48)
    file = download(page, "Download .frac")[1]
    assert file == fracpress.encode(png(PHOTO), method="lifsw", quality=60, tune="psnr", width=48)
    assert np.array_equal(
        picture_shown(page, PHOTO[::2, ::2])[:, 25:], fracpress.decode(file)[:, 25:]
    )
    expect(page.locator("#peer-rows")).to_contain_text("AVIF psnr")
    choose(page, target="ssimulacra2")
    assert float(page.inner_text("#score")) >= 70

    animation = io.BytesIO()
    Image.fromarray(PHOTO).save(
        animation, "PNG", save_all=True, append_images=[Image.fromarray(~PHOTO)]
    )
    drop(page, "two.png", animation.getvalue())
    expect(page.locator("#compare-caption")).to_contain_text("The first of 2")
    enter(page, "#frame", 1)
    assert np.array_equal(picture_shown(page, PHOTO)[:, :47], ~PHOTO[:, :47])


def test_the_result_is_served_at_any_size_as_its_curl_line_says(page, tmp_path):
    file = drop_photo(page, method="lifsw", target="psnr")
    expect(page.locator("#served-caption")).to_contain_text("image/avif")
    page.select_option("[name=format]", "jpeg")
    options = {"quality": 40, "width": 30, "region": "8,4,60,40"}
    for name, value in options.items():
        enter(page, f"[name={name}]", value)
    enter(page, "#start", 50)
    expect(page.locator("#served-caption")).to_contain_text("30 \u00d7 20")
    name, served = download(page, "Download this")
    start = file[: (len(file) + 1) // 2]
    assert served == fracpress.decode(start, format="jpeg", partial=True, **options)
    (tmp_path / "it's a, photo.frac").write_bytes(file)
    run_curl_line(page, tmp_path, "#served-curl")
    assert (tmp_path / name).read_bytes() == served
    enter(page, "[name=region]", "90,0,60,40")
    expect(page.locator("#served-warnings")).to_contain_text("outside the picture")


def test_hovering_shows_a_ranges_domain_and_the_decoder_converges(page):
    drop_photo(page, method="fractal_haar")
    page.get_by_role("tab", name="Partition").click()
    page.get_by_text("Encode with lifsm").click()
    settle(page)
    document = fracpress.encode(png(PHOTO), method="lifsm", quality=60, output="parameters")
    block = [m for m in document["parameters"]["maps"] if m["domain"] and not m["channel"]][-1]
    before = canvas_of(page)
    page.hover("#canvas", position=place_of(page, PHOTO, *list(block["range"].values())[:2]))
    for name in ("range", "domain"):
        named = "{width}\u00d7{height} {0} at ({left}, {top})".format(name, **block[name])
        expect(page.locator("#map-caption")).to_contain_text(named)
    assert not np.array_equal(canvas_of(page), before)

    page.get_by_role("tab", name="Convergence").click()
    expect(page.locator("#step-caption")).to_contain_text("Step 2 of")
    last = document["parameters"]["iterations"]
    for step in (0, 1, last):
        page.fill("#step", str(step))
        expect(page.locator("#step-caption")).to_contain_text(f"Step {step} of {last}")
        expected = fracpress.decode(document, iterations=step)
        assert np.array_equal(picture_shown(page, PHOTO), expected)


def test_a_signal_is_plotted_with_its_error_by_keyboard_alone(page):
    def tab_to(name):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == name:
                return
        pytest.fail(f"Tab does not reach {name}")

    def height_of_error():
        blue = (np.abs(canvas_of(page)[..., :3] - np.array([11, 118, 168])) < 8).all(axis=2)
        return np.ptp(blue[:, 200:].nonzero()[0])

    assert height_of_error() > 40
    tab_to("target")
    page.keyboard.press("End")
    expect(page.locator("#psnr")).to_have_text("exact")
    assert height_of_error() < 3
    tab_to("download")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert fracpress.decode(started.value.path(), format="csv") == ecg()
    tab_to("compare-tab")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#offer")).to_contain_text("decodes in one pass")
    tab_to("canvas")
    page.keyboard.type("++")
    expect(page.locator("#zoom-fit")).to_have_text("4\u00d7")


def test_a_phone_fits_it_and_pinches_to_zoom(visit):
    page = visit(START, viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)
    settle(page)
    file = {"name": "a.json", "mimeType": "", "buffer": json.dumps([0.5, None, 2] * 30).encode()}
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Choose, drop").tap()
    chooser.value.set_files(file)
    expect(page.locator("#curl")).to_contain_text("@a.json")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.locator("#canvas").scroll_into_view_if_needed()
    y = page.locator("#canvas").bounding_box()["y"] + 100
    screen = page.context.new_cdp_session(page)
    for kind, places in (("touchStart", (160, 200)), ("touchMove", (120, 240)), ("touchEnd", ())):
        fingers = [{"x": x, "y": y} for x in places]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page.locator("#zoom-fit")).to_have_text("3\u00d7")


def test_errors_name_their_cause_and_the_page_goes_on(page):
    drop(page, "cut.png", png(PHOTO)[:500])
    expect(page.get_by_role("alert")).to_contain_text("damaged")
    expect(page.locator("#result")).to_have_attribute("inert", "")
    drop_photo(page, target="max_bytes")
    page.fill("#amount", "3")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("max_bytes=3 cannot be met")

    page.context.set_offline(True)
    page.select_option("#target", "quality")
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
    page.context.set_offline(False)
    page.get_by_text("Try again").click()
    settle(page)
    expect(page.locator("#problem")).to_be_hidden()


def test_it_asks_for_the_key_and_keeps_it_out_of_the_curl_line(visit, tmp_path):
    with listening(app_with(api_key="open sésame")) as port:
        page = visit(START, port)
        for key in ("wrong", "open sésame"):
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        settle(page)
        assert "sésame" not in page.content()
        run_curl_line(page, tmp_path, FRACPRESS_API_KEY="open sésame")
        assert (tmp_path / "ecg.frac").read_bytes() == download(page, "Download .frac")[1]


def test_a_wait_is_explained(visit, monkeypatch):
    compiled, held = threading.Event(), []
    monkeypatch.setattr(worker, "compile_kernels", lambda *_, **__: compiled.wait())
    with listening(app_with(warm_up=True)) as port:
        page = visit(START, port)
        settle(page)
        page.route(re.compile("/encode"), lambda route: held.append(route))
        page.select_option("#effort", "fast")
        expect(page.get_by_role("status")).to_contain_text("Compiling")
        compiled.set()
        expect(page.get_by_role("status")).to_contain_text("Encoding ecg.csv")
        held[0].continue_()
        settle(page)
