"""TIFF stacks and animations."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import fracpress
from fracpress.errors import FracpressWarning, InvalidDataError, InvalidOptionError, TooLargeError
from tests.media.files import animation_of, tiff
from tests.samples import field, photo

DURATIONS = [70, 20, 1500, 40]
STACK = (1000 * field((2, 3, 4, 20, 24)) + 9000).astype(np.uint16)


def shown(file):
    image = Image.open(io.BytesIO(file))
    frames = [
        (np.array(f.convert("RGBA")), f.info["duration"]) for f in ImageSequence.Iterator(image)
    ]
    pixels, durations = zip(*frames, strict=True)
    pixels = np.array(pixels)
    return pixels * (pixels[..., 3:] > 0), list(durations), image.info.get("loop")


def moving(channels):
    frames = np.array([np.roll(photo(20, 24, channels) // 64 * 85, n, axis=1) for n in range(4)])
    if channels == 4:
        frames[..., 3] = 255 * (frames[..., 3] > 85)
    return frames


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP"])
def test_an_animation_keeps_its_frames_and_timing_in_every_format(format, channels):
    upload = animation_of(moving(channels), format, duration=DURATIONS, loop=3)
    pixels, _, _ = shown(upload)
    for method in "causal", "original":
        file = fracpress.encode(upload, lossless=True, method=method)
        assert fracpress.decode(file).shape[:3] == (4, 20, 24)
        for output in "gif", "png", "webp":
            frames, *timing = shown(fracpress.decode(file, format=output))
            assert timing == [DURATIONS, 3]
            assert np.array_equal(frames, pixels)


def test_frames_that_are_alike_stay_apart():
    file = fracpress.encode(np.zeros((5, 8, 9, 3), np.uint8))
    for format in "gif", "png", "webp":
        assert shown(fracpress.decode(file, format=format))[1] == [100] * 5


def test_a_gif_that_plays_once_still_does():
    file = fracpress.encode(Image.open(io.BytesIO(animation_of(moving(3), "GIF", duration=50))))
    assert [shown(fracpress.decode(file, format=f))[2] for f in ("gif", "png")] == [None, 1]


def test_a_lossy_animation_has_its_frames_at_any_scale():
    frames = np.array([photo(20, 24, seed=seed) for seed in range(4)])
    file = fracpress.encode(
        animation_of(frames, "PNG", duration=DURATIONS), psnr=35, method="lifsw"
    )
    assert np.mean((fracpress.decode(file) - frames.astype(float)) ** 2) <= 255**2 / 10**3.5
    for scale in 0.25, 2:
        pixels, durations, _ = shown(fracpress.decode(file, format="png", scale=scale))
        assert (pixels.shape, durations) == ((4, 20 * scale, 24 * scale, 4), DURATIONS)


def test_what_a_format_lacks_is_named_or_refused():
    frames = np.array([photo(20, 24, seed=seed) for seed in range(2)])
    file = fracpress.encode(animation_of(frames, "PNG", duration=33), lossless=True)
    for format, lacking in ("gif", "exact timing; colours beyond 256"), ("tiff", "the timing"):
        with pytest.warns(FracpressWarning, match=lacking):
            fracpress.decode(file, format=format)
    with pytest.raises(InvalidOptionError, match="several frames"):
        fracpress.decode(file, format="jpeg")


def test_a_still_picture_is_written_as_a_gif():
    pixels = moving(3)[0]
    image = Image.open(io.BytesIO(fracpress.decode(fracpress.encode(pixels), format="gif")))
    assert np.array_equal(image.convert("RGB"), pixels)


@pytest.mark.parametrize(
    ("stack", "settings", "axes"),
    [
        (STACK[0, 0].astype(np.uint8), {"metadata": None}, "IYX"),
        (STACK[0].astype(np.float32), {}, "QQYX"),
        (STACK[0], {"metadata": {"axes": "TZYX"}, "compression": "zlib"}, "TZYX"),
        (STACK, {"imagej": True, "metadata": {"axes": "TZCYX"}}, "TZCYX"),
        (STACK, {"ome": True, "metadata": {"axes": "CTZYX"}}, "CTZYX"),
        (STACK[0], {"ome": True, "bigtiff": True, "byteorder": ">"}, "ZCYX"),
        (moving(3), {"photometric": "rgb", "ome": True, "metadata": {"axes": "TYXS"}}, "TYXS"),
    ],
)
@pytest.mark.parametrize("metadata", ["appearance", "keep"])
def test_a_tiff_stack_comes_back_exactly_with_its_axes(stack, settings, axes, metadata):
    upload = tiff(stack, **{"photometric": "minisblack"} | settings)
    file = fracpress.encode(upload, metadata=metadata)
    assert np.array_equal(fracpress.decode(file), stack)
    series = tifffile.TiffFile(io.BytesIO(fracpress.decode(file, format="tiff"))).series[0]
    assert (series.axes, series.dtype) == (axes, stack.dtype)
    assert np.array_equal(series.asarray(), stack)


def test_imagej_s_timing_and_palette_are_kept():
    indices, colours = (STACK[0, 0] // 64).astype(np.uint8), np.arange(768, dtype="u2") % 256 * 257
    timing = {"axes": "TYX", "finterval": 0.25}
    upload = tiff(indices, imagej=True, metadata=timing, colormap=colours.reshape(3, 256))
    written = tifffile.TiffFile(
        io.BytesIO(fracpress.decode(fracpress.encode(upload), format="tiff"))
    )
    assert written.imagej_metadata["finterval"] == 0.25
    assert np.array_equal(written.asarray(), indices)


def test_ome_s_voxel_size_is_kept_by_default():
    sizes = {"PhysicalSizeX": "0.1", "PhysicalSizeZ": "2.5"}
    upload = tiff(
        STACK[0, 0], photometric="minisblack", ome=True, metadata={"axes": "ZYX", **sizes}
    )
    written = io.BytesIO(fracpress.decode(fracpress.encode(upload), format="tiff"))
    assert sizes.items() <= tifffile.TiffFile(written).shaped_metadata[0].items()


@pytest.mark.parametrize("duration", [1000 / 30, 1000 / 24, 12.345, 70_000])
def test_a_png_s_frame_rate_comes_back_as_its_fraction(duration):
    frames = [Image.fromarray(frame) for frame in moving(3)]
    for frame in frames:
        frame.info["duration"] = duration
    written = fracpress.decode(fracpress.encode(frames, lossless=True), format="png")
    tolerance = 1e-3 if duration == 12.345 else 1e-9
    assert Image.open(io.BytesIO(written)).info["duration"] == pytest.approx(
        duration, abs=tolerance
    )


def test_a_stack_keeps_to_the_bound_and_its_no_data_value():
    stack = STACK[0, 0].copy()
    stack[:, :5] = 9000
    upload = tiff(stack, photometric="minisblack", extratags=[(42113, "s", 0, "9000")])
    decoded = fracpress.decode(fracpress.encode(upload, max_error=20))
    assert 0 < np.abs(decoded.astype(int) - stack).max() <= 20
    assert np.array_equal(decoded == 9000, stack == 9000)


def test_pages_of_different_sizes_need_a_frame():
    upload = io.BytesIO()
    with tifffile.TiffWriter(upload) as writer:
        writer.write(STACK[0, 0, 0])
        writer.write(STACK[0, 0, 0, :9])
    with pytest.raises(InvalidDataError, match="frame=0 to 1"):
        fracpress.encode(upload.getvalue())
    assert fracpress.decode(fracpress.encode(upload.getvalue(), frame=1)).shape == (9, 24)


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP", "TIFF"])
def test_the_limit_counts_the_pixels_of_all_frames(format, monkeypatch):
    upload = animation_of(moving(3), format)
    file = fracpress.encode(upload)
    monkeypatch.setenv("FRACPRESS_MAX_SAMPLES", str(4 * 20 * 24 - 1))
    for work, given in (fracpress.encode, upload), (fracpress.decode, file):
        with pytest.raises(TooLargeError, match="1,920 pixels"):
            work(given)
    assert fracpress.decode(fracpress.encode(upload, frame=3)).shape[:2] == (20, 24)
