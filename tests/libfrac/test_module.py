"""What the ES module has beside decoding, and how the service serves it."""

import io
import shutil

import numpy as np
import png
import pytest
from PIL import ImageSequence

import fracpress
from fracpress import golden
from libfrac.generate import FOLDER, MODULE, join_scripts, model_files, stale
from tests.golden.container_cases import GAMMA, TIMING
from tests.libfrac.native import RefusedError
from tests.libfrac.webassembly import in_node
from tests.media.files import opened
from tests.samples import photo
from tests.service.serving import serving

MAX_FETCHED_BYTES = 200_000


def golden_file(name):
    return (golden.FOLDER / f"{name}.frac").read_bytes()


def pixels_of(blob):
    """pypng checks every CRC, and keeps 16 bits."""
    width, height, rows, _ = png.Reader(io.BytesIO(blob)).read()
    return np.array(list(rows)).reshape(height, width, -1)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_blob_is_a_png_of_the_samples(module, dtype, channels):
    """It is longer than one stored block."""
    ramp = np.arange(260 * 270 * channels).reshape(260, 270, channels)
    pixels = (ramp * 7).astype(dtype)
    file = fracpress.encode(pixels, lossless=True, effort="fast", kind="image")
    np.testing.assert_array_equal(pixels_of(module.blob(file)), pixels)


def test_other_samples_are_stretched(module):
    file = fracpress.encode(np.array([[-1, 0], [3, np.nan]]), lossless=True, kind="image")
    assert pixels_of(module.blob(file)).ravel().tolist() == [0, 64, 255, 0]


def test_a_blob_keeps_colour_chunks_and_timing(module):
    assert b"gAMA" + GAMMA in module.blob(golden_file("container-png-colour"))
    file = golden_file("container-animation")
    picture = opened(module.blob(file))
    frames = [(f.info["duration"], np.asarray(f)) for f in ImageSequence.Iterator(picture)]
    durations, pixels = zip(*frames, strict=True)
    assert {"duration": list(durations), "loop": picture.info["loop"]} == TIMING
    np.testing.assert_array_equal(pixels, fracpress.decode(file))


def test_two_files_decode_the_default_effort_and_name_any_other_model(tmp_path):
    for name in ("fracpress.js", "fracpress.wasm", "package.json"):
        shutil.copy(FOLDER / name, tmp_path)
    default, fast = (
        fracpress.encode(photo(48, 64), method="lifsw", effort=each) for each in ("default", "fast")
    )
    with in_node(tmp_path) as module:
        with pytest.raises(RefusedError, match=r"missing_model: .*models/multipass_small\.bin"):
            module.decode(fast)
        np.testing.assert_array_equal(module.decode(default).samples, fracpress.decode(default))
        shutil.copytree(FOLDER / "models", tmp_path / "models")
        np.testing.assert_array_equal(module.decode(fast).samples, fracpress.decode(fast))


def test_the_models_are_the_librarys():
    """`make lint` checks fracpress.wasm too, which takes a compiler."""
    assert stale(model_files()) == []
    assert stale(model_files() | {"models/priors_1.bin": b""}) == ["models/priors_1.bin"]


def test_the_module_is_its_sources_joined():
    assert (FOLDER / MODULE).read_bytes() == join_scripts()


def test_the_service_sends_a_page_little_and_asks_for_no_key():
    with serving(api_key="secret") as client:
        replies = {kind: client.get(f"/libfrac/fracpress.{kind}") for kind in ("js", "wasm")}
        for kind, reply in replies.items():
            assert reply.content == (FOLDER / f"fracpress.{kind}").read_bytes()
        assert replies["wasm"].headers["Content-Type"] == "application/wasm"
        sizes = [int(reply.headers["Content-Length"]) for reply in replies.values()]
        assert sum(sizes) < MAX_FETCHED_BYTES

        again = {"If-None-Match": replies["js"].headers["ETag"]}
        assert client.get("/libfrac/fracpress.js", headers=again).status_code == 304
        plain = client.get("/libfrac/models/priors_1.bin", headers={"Accept-Encoding": "identity"})
        assert int(plain.headers["Content-Length"]) == len(model_files()["models/priors_1.bin"])
        assert client.get("/libfrac/generate.py").status_code == 404
