"""What a user does in the playground, and sees there."""

import base64
import io

import numpy as np
from PIL import Image
from playwright.sync_api import expect

_CANVAS_ONCE_DRAWN = """async (canvas) => {
  await new Promise(requestAnimationFrame);
  return canvas.toDataURL();
}"""
_DRAGGED = """([name, bytes]) => {
  const dragged = new DataTransfer();
  dragged.items.add(new File([new Uint8Array(bytes)], name));
  return dragged;
}"""


def settle(page):
    expect(page.locator("body:has(#progress:empty) #result:not([inert])")).to_be_visible()


def drop(page, name, content):
    dragged = page.evaluate_handle(_DRAGGED, [name, list(content)])
    page.dispatch_event("body", "drop", {"dataTransfer": dragged})


def choose(page, **options):
    for name, value in options.items():
        page.select_option(f"#{name}", value)
    settle(page)


def download(page, label):
    with page.expect_download() as started:
        page.get_by_text(label).click()
    return started.value.suggested_filename, started.value.path().read_bytes()


def canvas_of(page):
    address = page.locator("#canvas").evaluate(_CANVAS_ONCE_DRAWN)
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))


def place_of(page, picture, row, column):
    """Where a pixel's middle is on the canvas, when all of the picture is in sight."""
    box, (height, width) = page.locator("#canvas").bounding_box(), picture.shape[:2]
    scale = min(box["width"] / width, box["height"] / height)
    return {
        "x": box["width"] / 2 + (column + 0.5 - width / 2) * scale,
        "y": box["height"] / 2 + (row + 0.5 - height / 2) * scale,
    }


def picture_shown(page, like):
    """Read a small picture back from the canvas, on which its pixels are large squares."""
    place = place_of(page, like, *np.indices(like.shape[:2]))
    return canvas_of(page)[place["y"].astype(int), place["x"].astype(int), :3]
