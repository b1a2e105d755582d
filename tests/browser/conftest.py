"""Chromium from PATH. Without it these tests skip, or with FRACPRESS_NEED_BROWSER set, fail."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.serving import TIMEOUT_SECONDS

NAMES = ("chromium", "chromium-browser", "google-chrome")

expect.set_options(timeout=1000 * TIMEOUT_SECONDS)


# Not for the session: while Playwright runs, no other event loop can in this thread.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("FRACPRESS_NEED_BROWSER") else pytest.skip
        give_up("the playground and Swagger UI were not tried: there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, port):
    """Opens a page, which may raise no error, ask no other host and break no policy."""
    contexts, faults = [], []

    def visit(path, port=port, **device):
        origin = f"http://127.0.0.1:{port}"
        contexts.append(browser.new_context(**device))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * TIMEOUT_SECONDS)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        page.on("request", lambda sent: origin in sent.url or faults.append(sent.url))
        page.goto(origin + path)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
