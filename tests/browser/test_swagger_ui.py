import json

import numpy as np
from playwright.sync_api import expect

import fracpress
from service.routes.coding import ENCODE_EXAMPLES
from tests import samples
from tests.service.uploads import png


def try_out(page, name):
    operation = page.locator(f"#operations-Compression-{name}")
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    return operation


def execute(operation):
    operation.get_by_role("button", name="Execute").click()
    reply = operation.locator(".live-responses-table .response")
    expect(reply.locator(".response-col_status")).to_have_text("200")
    return reply


def choose_file(operation, content):
    file = {"name": "photo", "mimeType": "application/octet-stream", "buffer": content}
    operation.locator("input[type=file]").set_input_files(file)


def test_try_it_out_takes_a_file_and_then_a_json_signal(visit):
    page, photo = (
        visit("/docs", viewport={"width": 1280, "height": 720}),
        png(samples.photo(24, 32)),
    )
    encode = try_out(page, "encode")
    for first_step in ("input[type=file]", "button.execute"):
        expect(encode.locator(first_step)).to_be_in_viewport()
    assert page.evaluate("scrollY") == 0
    encode.get_by_placeholder("psnr").fill("32")
    choose_file(encode, photo)
    with page.expect_download() as started:
        execute(encode).get_by_text("Download file").click()
    file = started.value.path().read_bytes()
    assert (started.value.suggested_filename, file) == (
        "photo.frac",
        fracpress.encode(photo, psnr=32),
    )

    decode = try_out(page, "decode")
    choose_file(decode, file)
    expect(execute(decode).locator("img")).to_have_js_property("naturalWidth", 32)

    encode.get_by_placeholder("psnr").clear()
    encode.get_by_label("Request content type").select_option("application/json")
    document = json.loads(execute(encode).locator("pre", has_text="payload").inner_text())
    example = next(iter(ENCODE_EXAMPLES.values()))
    assert np.abs(fracpress.decode(document) - example["data"]).max() <= example["max_error"]
