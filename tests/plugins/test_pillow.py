import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageSequence

import fracpress
from fracpress.bitstream.container import MEDIA_TYPE
from fracpress.errors import InvalidOptionError
from tests import samples

PHOTO = samples.photo(21, 30, channels=4)
COLOUR = Image.fromarray(PHOTO[..., :3])


def reopened(image, **options):
    file = io.BytesIO()
    image.save(file, "frac", **options)
    return Image.open(file)


def test_registering_the_format_loads_neither_numpy_nor_numba():
    script = "import sys, fracpress, PIL.Image; print(*PIL.Image.OPEN, *sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "FRAC" in loaded
    assert not {"numpy", "numba"} & loaded


def test_a_picture_is_saved_by_its_extension_and_opened_by_its_bytes(tmp_path):
    COLOUR.save(tmp_path / "a.frac", quality=80, optimize=True)
    file = (tmp_path / "a.frac").rename(tmp_path / "a.png")
    assert file.read_bytes() == fracpress.encode(COLOUR, quality=80)
    with Image.open(file) as image:
        assert (image.format, image.size, image.mode) == ("FRAC", (30, 21), "RGB")
        assert image.get_format_mimetype() == MEDIA_TYPE
        assert np.array_equal(image, fracpress.decode(file))


@pytest.mark.parametrize(
    "pixels",
    [
        *(PHOTO[..., 0], PHOTO[..., :2], PHOTO[..., :3], PHOTO, PHOTO[..., 0] > 128),
        *(PHOTO[..., 0] * scale for scale in (np.uint16(250), np.int32(-70_000), np.float32(0.3))),
    ],
    ids=["L", "LA", "RGB", "RGBA", "1", "I;16", "I", "F"],
)
def test_every_mode_comes_back(pixels):
    image = Image.fromarray(pixels)
    back = reopened(image, lossless=True)
    assert (back.mode, back.tobytes()) == (image.mode, image.tobytes())


def test_metadata_goes_under_pillows_names():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif = Image.Exif()
    exif[ExifTags.Base.Make] = "Pinhole"
    first = reopened(COLOUR, icc_profile=profile, exif=exif, xmp=b"<x/>")
    assert first.getexif()[ExifTags.Base.Make] == "Pinhole"
    assert reopened(first).info == {"icc_profile": profile}
    assert reopened(first, metadata="keep").info == first.info
    assert reopened(first, xmp=b"<y/>", icc_profile=None).info == {"xmp": b"<y/>"}


def test_an_animation_gives_its_current_frame():
    file = io.BytesIO()
    COLOUR.save(file, "PNG", save_all=True, append_images=[COLOUR.rotate(180)])
    assert np.array_equal(reopened(Image.open(file), lossless=True), COLOUR)


def test_a_bad_option_is_named_and_leaves_no_file(tmp_path):
    with pytest.raises(InvalidOptionError, match="qualty"):
        COLOUR.save(tmp_path / "a.frac", qualty=80)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("samples", "cut", "cause"),
    [
        (PHOTO, -1, "damaged"),
        (PHOTO.astype(np.uint16), None, "4 x uint16"),
        (PHOTO.ravel(), None, "signal"),
    ],
)
def test_what_pillow_cannot_show_is_an_oserror_with_the_cause(samples, cut, cause):
    with pytest.raises(OSError, match=cause):
        Image.open(io.BytesIO(fracpress.encode(samples)[:cut]))


def test_frames_and_their_timing_are_saved_and_opened():
    frames = [COLOUR, COLOUR.rotate(180), COLOUR.convert("L")]
    timing = {"duration": [70, 20, 1500], "loop": 2}
    first = reopened(COLOUR, append_images=frames[1:], lossless=True, **timing)
    for image in first, reopened(first, save_all=True, lossless=True):
        shown = [(f.tobytes(), f.info["duration"]) for f in ImageSequence.Iterator(image)]
        expected = [frame.convert("RGB").tobytes() for frame in frames]
        assert shown == list(zip(expected, timing["duration"], strict=True))
        assert (image.n_frames, image.info["loop"]) == (3, 2)
    first.seek(1)
    assert reopened(first, lossless=True).tobytes() == frames[1].tobytes()


def test_a_batch_of_pictures_opens_as_frames():
    batch = np.stack([samples.photo(9, 12, seed=seed) for seed in range(4)])
    image = Image.open(io.BytesIO(fracpress.encode(batch)))
    assert np.array_equal([np.array(frame) for frame in ImageSequence.Iterator(image)], batch)
