import io
import json
import subprocess
import sys
from math import inf, nan

import numpy as np
import pytest

import fracpress
from fracpress.errors import (
    DamagedInputError,
    InvalidDataError,
    InvalidOptionError,
    UnsupportedFormatError,
)
from fracpress.media.writing import write_file
from fracpress.samples import DTYPE_NAMES
from tests.media.files import assert_same, noise, npy, read, rewritten, round_trip
from tests.samples import signal


@pytest.mark.parametrize("dtype", DTYPE_NAMES)
@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_dtype_and_layout_comes_back(dtype, byte_order, order):
    values = (noise((5, 4, 3)) % 100).astype(dtype)
    file = npy(values.astype(values.dtype.newbyteorder(byte_order), order=order))
    assert_same(np.load(io.BytesIO(rewritten(file))), values)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_version_of_npy_is_read(version):
    assert_same(read(npy(signal(9), version)).samples, signal(9))


def test_views_come_back():
    base = noise((12, 10), np.int16)
    unaligned = np.frombuffer(b"\0" + base.tobytes(), np.int16, offset=1)
    for view in (
        base[::-2, 1::3],
        base.T,
        base[:, 4],
        np.broadcast_to(base[0], (3, 10)),
        unaligned,
    ):
        assert_same(fracpress.decode(fracpress.encode(view)), view)


def test_an_ordinary_array_is_not_copied():
    pixels = noise((8, 8, 3))
    assert np.shares_memory(read(pixels).samples, pixels)


def test_masked_values_become_nan():
    assert_same(read(np.ma.array([1, 2, 3], mask=[0, 1, 0])).samples, np.array([1, nan, 3]))


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        ([True, False], "bool"),
        ([[1, -(2**63)], [2**53 + 1, 0]], "int64"),
        ((0, 2**64 - 1), "uint64"),
        ([1, 2.5, 10**20], "float64"),
        ([np.arange(2), np.arange(2)], "int64"),
    ],
)
def test_lists_get_a_dtype_that_holds_them(values, dtype):
    assert_same(read(values).samples, np.array(values, dtype))


def test_null_and_infinities_come_back_in_place_as_strict_json():
    data = [*signal(50).tolist(), None, "Infinity", "-Infinity", 0.5]
    file = round_trip(json.dumps({"data": data}).encode(), "json", max_error=0.01)
    back = json.loads(file, parse_constant=pytest.fail)["data"]
    assert back[50:53] == data[50:53]
    assert np.abs(np.array(back[:50]) - data[:50]).max() <= 0.01


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("text", ["[[1,NaN],[-Infinity,4]]", '[1, null]\r\n["-Infinity", 4]\r\n'])
def test_json_files_and_lines_are_read(text, encoding):
    assert_same(read(text.encode(encoding)).samples, np.array([[1, nan], [-inf, 4]]))


@pytest.mark.parametrize(
    ("values", "bound"),
    [
        (np.full(50, 3.5), 0.1),
        (np.array([7.25]), 0.1),
        (signal(333) + 1e12, 0.01),
        (signal(333) * 1e-300, 1e-302),
        (signal(333) * 1e300, 1e298),
        ((signal(333) * 1000).astype(np.int64) + 2**62, 3),
    ],
    ids=["constant", "one sample", "offset", "tiny", "huge", "int64"],
)
def test_awkward_values_meet_their_target(values, bound):
    back = fracpress.decode(fracpress.encode(npy(values), max_error=bound))
    assert (back.shape, back.dtype) == (values.shape, values.dtype)
    assert np.abs(back - values).max() <= bound


def test_noise_grows_by_64_bytes_at_most():
    values = noise(5000, np.uint32)
    assert len(fracpress.encode(values)) <= values.nbytes + 64


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "data is empty"),
        ([[], []], r"data\[0\] is empty"),
        (np.zeros((3, 0)), "empty"),
        ([[1, 2], [3]], r"data\[1\] has length 1"),
        ([[1, 2], 3], r"data\[1\] is not a list"),
        ([[1, 2], [3, "4"]], r"data\[1\]\[1\] is '4'"),
        ([1, [2]], r"data\[1\] is \[2\]"),
        ([1, 2j], r"data\[1\] is 2j"),
        ([0.5, 2**53 + 1], r"data\[1\] has more digits"),
        ([-1, 2**63 + 1], r"data\[1\] has more digits"),
        (b"[" * 33 + b"1" + b"]" * 33, "more than 32 dimensions"),
        ([{"a": 1}, 2], r"data\[1\] is not an object"),
        ({"a": [1], "b": [1, 2]}, "'b' has 2"),
        ({"a": 1}, "no list of numbers"),
        (3.5, "one float"),
        (b"[1e400]", "1e400 is too large"),
        (np.array([1, "a"], object), r"data\[1\] is 'a'"),
        (np.array(["1"]), "text"),
        (npy(np.zeros(2, "i4,f4")), "records"),
        (npy(np.array([print], object)), "never unpickled"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_values_are_refused_with_their_position(data, message):
    with pytest.raises(InvalidDataError, match=message):
        read(data)


@pytest.mark.parametrize(
    "file",
    [npy(np.ones(9))[:-1], npy(np.ones(9))[:40], npy(np.ones(9)) * 2, b"[1, 2,]", b"// c\n[1, 2]"],
    ids=["cut", "cut in the header", "two arrays", "trailing comma", "comment"],
)
def test_damaged_files_are_refused(file):
    with pytest.raises(DamagedInputError):
        read(file)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (noise(4000).tobytes(), "no type"),
        (b"PK\x03\x04", "ZIP"),
        (b"\x89FRC\x01", "encoded already"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n0 0 moveto\n9 9 lineto\n", "PostScript"),
        (b"<svg>\n1 2\n3 4\n</svg>", "markup"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_types_are_refused_by_name(file, message):
    with pytest.raises(UnsupportedFormatError, match=message):
        read(file)


def test_kind_decides_what_two_dimensions_are():
    assert read(np.ones((5, 2))).fmt.shape == (5, 2, 1)
    assert read(np.ones((5, 2)), kind="signal").fmt.shape == (1, 5, 2)


@pytest.mark.parametrize("options", [{"kind": "image"}, {"columns": "a"}, {"frame": 0}])
def test_an_option_that_does_not_apply_is_refused(options):
    with pytest.raises(InvalidOptionError, match=repr(*options)):
        read([1, 2], **options)


@pytest.mark.parametrize("format", ["csv", "json", "npy"])
def test_every_digit_is_written(format):
    values = np.array([[0.1, nan], [1 / 3, -inf], [1e-300, 2.0**70]])
    assert_same(read(write_file(read(values), format).content).samples, values)


def test_arrays_need_no_picture_or_audio_library():
    script = "import sys, fracpress.media.reading, fracpress.media.writing; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"imagecodecs", "pillow_heif", "soundfile", "tifffile"} & set(loaded)
