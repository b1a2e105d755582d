"""Arrays of any dimensions and dtype, and `relative_error`."""

import io
import itertools
import json
import zlib

import numpy as np
import pytest

import fracpress
from fracpress.bitstream import container
from fracpress.encoder.axes import arrange
from fracpress.errors import DamagedInputError, InvalidOptionError
from tests.methods.causal.test_bounds import EFFORTS, assert_within
from tests.samples import field, photo


def back(data, **options):
    return fracpress.decode(fracpress.encode(data, **options))


def random_array(random, dtype):
    """Of up to six axes, in any order in memory."""
    dimensions = random.integers(7)
    sides = [1, 2, 3, 5, 9, 14][: 6 if dimensions < 4 else 4]
    shape = tuple(random.choice(sides, dimensions).tolist())
    values = np.asarray(40 * field(shape, random.uniform(0, 2, dimensions), random.integers(99)))
    return np.asarray(values.clip(-120, 120), dtype).transpose(random.permutation(dimensions))


@pytest.mark.parametrize("dtype", ["int8", "int16", "int64", "float16", "float32", "float64"])
def test_the_bound_holds_over_shapes_axis_orders_and_fills(dtype):
    for seed in range(24):
        random = np.random.default_rng(seed)
        array, fill = random_array(random, dtype), [-128, 0, 7][seed % 3]
        is_fill = random.random(array.shape) < random.choice([0, 0.1, 0.6])
        array[is_fill] = fill
        if array.dtype.kind == "f" and seed % 2:
            array[random.random(array.shape) < 0.1] = np.nan
        readings = array[np.isfinite(array) & (array != fill)].astype(float)
        share = random.choice([0, 1e-3, 0.03, 0.4])
        bound = share * float(np.ptp(readings)) if readings.size else 0
        target = {"relative_error": share} if seed % 4 < 2 else {"max_error": bound}
        decoded = back(array, fill_value=fill, effort=EFFORTS[seed // 3 % 3], **target)
        assert_within(array, decoded, bound)
        assert np.array_equal(decoded == fill, array == fill)


@pytest.mark.parametrize("output", ["binary", "json", "parameters"])
@pytest.mark.parametrize("dtype", ["complex64", ">c16", "datetime64[15m]", "timedelta64[ns]", "m8"])
def test_complex_numbers_and_times_come_back_exactly(dtype, output):
    for seed in range(6):
        array = random_array(np.random.default_rng(seed), np.int64).astype(dtype)
        array.flat[::7] = complex(np.nan, -np.inf) if array.dtype.kind == "c" else "NaT"
        decoded = back(array, output=output)
        assert (decoded.shape, decoded.dtype.name) == (array.shape, array.dtype.name)
        assert decoded.tobytes() == array.astype(decoded.dtype).tobytes()


@pytest.mark.parametrize("shape", [(500,), (20, 30), (9, 10, 11)])
def test_the_error_of_a_complex_number_is_its_modulus(shape):
    array = (field(shape) + 1j * field(shape, seed=1)).astype(np.complex64)
    for target, limit in ("max_error", 0.05), ("rmse", 0.02):
        reply = fracpress.encode(array, output="json", **{target: limit})
        errors = np.abs(fracpress.decode(reply).astype(complex) - array)
        measured = {"max_error": errors.max(), "rmse": np.sqrt(np.mean(errors**2))}
        assert 0.7 * limit < measured[target] <= limit
        assert {name: reply[name] for name in measured} == pytest.approx(measured)


def test_a_complex_number_with_one_part_that_is_not_finite_is_a_fill():
    array = field((20, 30)) + 1j * field((20, 30), seed=1)
    readings = array[4:].copy()
    array[:2].real, array[2:4].imag = np.nan, np.inf
    array[:2].imag *= 9
    decoded = back(array, relative_error=0.01)
    assert decoded[:4].tobytes() == array[:4].tobytes()
    width = max(np.ptp(readings.real), np.ptp(readings.imag))
    assert 0 < np.abs(decoded[4:] - readings).max() <= 0.01 * width


@pytest.mark.parametrize("target", [{"max_error": 500}, {"relative_error": 0.005}, {"quality": 90}])
def test_nat_is_a_fill(target):
    times = (
        np.datetime64("2024-01-01", "ms")
        + np.random.default_rng(0).integers(300, size=600).cumsum()
    )
    times[::50] = "NaT"
    decoded = back(times, **target)
    assert np.array_equal(np.isnat(decoded), np.isnat(times))
    assert 0 < np.nanmax(np.abs(decoded - times)).astype(int) <= 5000


def test_each_channel_of_a_signal_has_its_own_relative_error():
    signal = field((800, 3), (3, 0)) * [1, 1000, 0] + 5
    errors = np.abs(back(signal, kind="signal", relative_error=0.01) - signal).max(axis=0)
    assert (errors <= 0.01 * np.ptp(signal, axis=0)).all()
    assert (errors >= 0.009 * np.ptp(signal, axis=0)).all()


def test_a_far_fill_does_not_widen_a_relative_error():
    array = field((10, 20, 20)).astype(np.float32)
    array[:, :4] = 9.96921e36
    error = np.abs(back(array, relative_error=0.01) - array).max()
    assert 0 < error <= 0.01 * np.ptp(array[:, 4:])


def test_the_order_of_the_axes_hardly_matters():
    volume = field((18, 30, 40), (0.5, 4, 2)).astype(np.float32)
    for target in {"relative_error": 0.002}, {"psnr": 50}:
        orders = itertools.permutations(range(3))
        sizes = [len(fracpress.encode(volume.transpose(order), **target)) for order in orders]
        assert max(sizes) < 1.12 * min(sizes)


def test_the_picture_s_axes_are_measured():
    batch = np.stack([photo(32, 32, seed=seed) for seed in range(32)])
    for order in itertools.permutations(range(4)):
        arrangement = arrange(np.ascontiguousarray(batch.transpose(order)))
        first, *picture, last = (order[axis] for axis in arrangement.order)
        assert (first, sorted(picture), last) == (0, [1, 2], 3)


def test_channels_first_costs_what_channels_last_does():
    last = photo(64, 80)
    first = fracpress.encode(last.transpose(2, 0, 1), psnr=38, method="lifsw")
    assert len(first) <= len(fracpress.encode(last, psnr=38, method="lifsw")) + 8
    assert fracpress.decode(first, scale=2).shape == (3, 128, 160)
    assert fracpress.decode(first, scale=0.25).shape == (3, 16, 20)


@pytest.mark.parametrize("method", ["lifsw", "causal"])
@pytest.mark.parametrize("is_stack", [True, False])
def test_a_region_is_cut_from_each_slice(method, is_stack):
    pictures = np.stack([photo(32, 40, seed=seed) for seed in range(3)])
    array = pictures if is_stack else pictures[0].transpose(2, 0, 1)
    file = fracpress.encode(array, quality=80, method=method)
    part = fracpress.decode(file, region="8,5,12,20")
    assert np.array_equal(part, fracpress.decode(file)[:, 5:25, 8:20])


def test_scale_goes_by_the_shape_whatever_the_arrangement():
    volume = field((12, 30, 20), (0, 3, 3))
    means = volume.reshape(6, 2, 15, 2, 20).mean(axis=(1, 3))
    np.testing.assert_allclose(fracpress.decode(fracpress.encode(volume), scale=0.5), means)
    assert fracpress.decode(fracpress.encode(volume, method="lifsw"), scale=2).shape == (24, 60, 20)
    assert fracpress.decode(fracpress.encode(volume[None]), scale=0.5).shape == (1, 12, 15, 10)


@pytest.mark.parametrize(
    ("array", "as_json", "as_csv"),
    [
        (np.array([1 + 2j, -0.5j + 0]), [[1, 2], [0, -0.5]], b"(1+2j)\n-0.5j\n"),
        (np.array(["2024-02-29", "NaT"], "M8[D]"), ["2024-02-29", None], b"2024-02-29\nNaT\n"),
        (np.array(2.5), 2.5, b"2.5\n"),
    ],
)
def test_each_is_written_as_npy_json_and_csv(array, as_json, as_csv):
    saved = io.BytesIO()
    np.save(saved, array)
    file = fracpress.encode(saved.getvalue())
    assert fracpress.decode(file, format="npy") == saved.getvalue()
    assert json.loads(fracpress.decode(file, format="json")) == {"data": as_json}
    assert fracpress.decode(file, format="csv") == as_csv
    with pytest.raises(InvalidOptionError, match="npy"):
        fracpress.decode(file, format="png")


@pytest.mark.parametrize(
    "fields", [b"\2\0\0\0\1\1\0", b"\2\2\0\1\1\1\0", b"\1\0\0\1\2Os", b"\1\0\0\0\0"]
)
def test_impossible_axes_and_units_are_damage(fields):
    body = container.MAGIC + bytes([1, 5, 16 * 14 + 4, 0]) + fields
    with pytest.raises(DamagedInputError, match=r"impossible|empty"):
        fracpress.inspect(body + zlib.crc32(body).to_bytes(4, "little"))
