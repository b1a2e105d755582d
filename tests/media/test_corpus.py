"""Real files, checked against readers other than the ones that fracpress uses for them."""

import io

import imagecodecs
import numpy as np
import png
import pytest
import scipy.io.wavfile
import soundfile
from PIL import Image, ImageOps, ImageSequence

from fracpress.errors import InvalidDataError
from fracpress.media.model import Attachment
from fracpress.media.writing import write_file
from tests.media.files import assert_same, opened, read, round_trip
from tests.service.serving import detail_of


@pytest.fixture(scope="module")
def files(corpus):
    def matching(pattern, count):
        paths = sorted((corpus / "formats").glob(pattern))
        assert len(paths) == count
        return {path.name: path.read_bytes() for path in paths}

    return matching


def seen_by_pypng(file):
    """Return the pixels at 16 bits, and the chunks that decide colour."""
    width, height, rows, info = png.Reader(bytes=file).read()
    pixels = np.array(list(rows), np.int64).reshape(height, width, -1)
    white = 2 ** info["bitdepth"] - 1
    if "palette" in info and info["planes"] == 1:
        pixels, white = np.array(info["palette"])[pixels[..., 0]], 255
    elif "transparent" in info:
        pixels = np.dstack([pixels, white * (pixels != info["transparent"]).any(axis=2)])
    chunks = dict(png.Reader(bytes=file).chunks())
    return pixels * (65535 // white), [chunks.get(name) for name in (b"gAMA", b"cHRM", b"sRGB")]


def test_valid_pngsuite_files_come_back_exact(files, client):
    for name, file in files("pngsuite/**/[!x]*.png", 162).items():
        encoded = client.post("/encode?lossless=true", content=file)
        back = client.post("/decode", content=encoded.content).content
        np.testing.assert_equal(seen_by_pypng(back), seen_by_pypng(file), name)


def test_corrupt_pngsuite_files_and_malformed_recordings_are_refused(files, client):
    for file in (files("pngsuite/corrupt/*.png", 14) | files("wav/malformed/*", 4)).values():
        assert "damaged" in detail_of(client.post("/encode", content=file), 400)


def test_every_orientation_gives_the_same_landscape(files):
    first, *others = (read(file).samples[::8, ::8] for file in files("exif/*.jpg", 8).values())
    for other in others:  # Each has its own number painted on it.
        assert np.abs(other - first.astype(int)).mean() < 5


def test_jpeg_keeps_its_pixels_and_profile(files):
    for file in files("jpeg/*", 5).values():
        media, image = read(file), opened(file)
        assert_same(media.samples, np.asarray(ImageOps.exif_transpose(image).convert("RGB")))
        assert media.attachments.get(Attachment.ICC_PROFILE) == image.info.get("icc_profile")


def test_gif_and_webp_keep_their_frames_and_transparency(files):
    for name, file in (files("gif/*", 2) | files("webp/*", 2)).items():
        back = opened(round_trip(file, "png", lossless=True))
        for frames in zip(*map(ImageSequence.Iterator, (back, opened(file))), strict=True):
            assert len({frame.convert("RGBA").tobytes() for frame in frames}) == 1, name


def test_tiff_keeps_its_samples(files):
    for name, file in files("tiff/*", 7).items():
        if name != "multipage.tiff":
            back = round_trip(file, "tiff", lossless=True)
            assert_same(imagecodecs.tiff_decode(back), imagecodecs.tiff_decode(file))
            continue
        with pytest.raises(InvalidDataError, match="3 frames"):
            read(file)
        for page in range(3):
            (image := Image.open(io.BytesIO(file))).seek(page)
            assert_same(read(file, frame=page).samples, np.asarray(image.convert("RGB")))


def test_heic_is_upright_and_keeps_its_profile(files):
    small, arrow = map(read, files("heic/*", 2).values())
    assert (small.samples.shape, arrow.samples.shape) == ((100, 29, 3), (4032, 3024, 3))
    assert b"Display P3" in arrow.attachments[Attachment.ICC_PROFILE]


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_recordings_come_back_exact(files):
    for name, file in files("wav/*.wav", 19).items():
        reader = soundfile.read if "ulaw" in name else scipy.io.wavfile.read
        back = round_trip(file, "wav")
        np.testing.assert_equal(reader(io.BytesIO(back)), reader(io.BytesIO(file)), name)


@pytest.mark.parametrize(
    ("name", "settings", "exact"),
    [
        ("beijing_pm25.csv", {"usecols": [*range(9), 10, 11, 12]}, (0, 1, 2, 3, 4, 10, 11)),
        ("co2_mm_mlo.txt", {"delimiter": None, "skip_header": 0}, (0, 1, 2, 6)),
        ("daily-min-temperatures.csv", {"usecols": 1}, ()),
        ("nab_ambient_temperature.csv", {"usecols": 1}, ()),
    ],
)
def test_tables_come_back_as_the_same_text(files, name, settings, exact):
    (file,) = files(f"text/{name}", 1).values()
    media = read(file)
    settings = {"delimiter": ",", "skip_header": 1} | settings
    assert_same(media.samples, np.genfromtxt(io.BytesIO(file), **settings))
    assert media.exact_channels == exact
    assert write_file(media, None).content == file
