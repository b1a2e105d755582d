"""Runs every example in README.md and docs/, and checks what some pages say of the results."""

import functools
import json
import shutil

import numpy as np
import pytest
from PIL import Image

import fracpress
from tests.docs.pages import PAGES, ROOT, examples_in, links_in
from tests.docs.reader import Reader
from tests.libfrac.native import need

pytestmark = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
TOOLS = {"docs/libfrac.md": ("cc", "make", "node", "npm")}


@pytest.fixture(scope="module")
def folder_after(tmp_path_factory, port):
    @functools.cache
    def follow(page):
        for tool in TOOLS.get(page, ()):
            need(tool)
        reader = Reader(tmp_path_factory.mktemp("reader"), port)
        if page != "README.md":  # It may need no file that a reader lacks.
            reader.bring_photos()
        for example in examples_in(page):
            reader.follow(example)
        return reader.folder

    return follow


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples_in(page))])
def test_the_examples_run(folder_after, page):
    folder_after(page)


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("```sh\ncurl -s localhost:8000/encode?qualty=1 --json '[1,\n2]' | cat\n```", "422"),
        ("- In a list, unlabelled:\n\n      curl -s localhost:8000/absent", "404"),
        ("```text\nimport absent\n```", "absent"),
        ("```sh\nmake absent\n```", "absent"),
        ("```sh\nmake test && false\n```", "second command"),
        ("```sh\nfracpress serve --absent\n```", "absent"),
        ("```ruby\nputs 1\n```", "cannot be run"),
        ("```js\nconsole.log(1);\n```", "names no file"),
    ],
)
def test_a_broken_example_is_caught(tmp_path, port, markdown, complaint):
    (example,) = examples_in("planted.md", markdown)
    with pytest.raises(Exception, match=complaint):
        Reader(tmp_path, port).follow(example)


def test_what_was_encoded_comes_back(folder_after):
    assert Image.open(folder_after("docs/api.md") / "tiny.png").tobytes() == bytes(
        [0, 60, 120, 250]
    )
    assert Image.open(folder_after("docs/cli.md") / "small.webp").format == "WEBP"
    assert Image.open(folder_after("docs/cli.md") / "corner.png").size == (16, 12)
    assert Image.open(folder_after("docs/cli.md") / "restored" / "a.png").size == (32, 24)


def test_the_c_and_node_examples_decode_the_photo(folder_after):
    folder = folder_after("docs/libfrac.md")
    expected = fracpress.decode(folder / "photo.frac")
    for name in ("from-c.ppm", "from-node.png"):
        np.testing.assert_array_equal(Image.open(folder / name), expected)


def test_each_attractor_is_what_its_request_makes(folder_after):
    folder = folder_after("docs/attractors.md")
    shown = [ROOT / "docs" / link for link in links_in("docs/attractors.md") if ".png" in link]
    assert {path.name for path in shown} == {p.name for p in folder.glob("*.png")} - {"photo.png"}
    for path in shown:
        made, kept = (np.asarray(Image.open(each), int) for each in (folder / path.name, path))
        assert np.mean(np.abs(made - kept) > 1) < 0.001, path.name


def test_the_comparisons_match_the_text(folder_after):
    folder = folder_after("docs/attractors.md")
    same, edge = (json.loads((folder / name).read_text()) for name in ("same.json", "edge.json"))
    assert (same["psnr"], same["ssim"], same["hausdorff"]) == (None, 1, 0)
    assert (edge["linf"], edge["hausdorff"]) == (90, 1)
