import numcodecs
import numpy as np
import pytest
import xarray
import zarr

import fracpress
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.plugins.numcodecs import Fracpress as Compressor
from fracpress.plugins.zarr import Fracpress as Serializer
from tests import samples
from tests.methods.causal.test_bounds import assert_within

VOLUME = samples.signal(2 * 9 * 20 * 3).reshape(2, 9, 20, 3)

each_format = pytest.mark.parametrize("zarr_format", [2, 3])


def stored(folder, array, chunks, zarr_format, order="C", fill=0, **options):
    """Write an array, and open it again from what is on disk."""
    if zarr_format == 2:
        layout = {"compressors": Compressor(**options), "order": order}
    else:
        layout = {"serializer": Serializer(**options), "compressors": None}
    layout["fill_value"] = fill
    zarr.create_array(folder, data=array, chunks=chunks, zarr_format=zarr_format, **layout)
    return zarr.open_array(folder)


@each_format
@pytest.mark.parametrize(
    ("array", "chunks"),
    [
        (VOLUME.ravel(), (500,)),
        (VOLUME.reshape(18, 60), (10, 32)),
        (VOLUME.reshape(6, 9, 20), (4, 9, 16)),
        (VOLUME, (2, 5, 20, 3)),
        (VOLUME, (1, 1, 20, 1)),
    ],
    ids=["line", "plane", "volume", "film", "thin"],
)
def test_the_error_bound_holds_in_any_shape(tmp_path, zarr_format, array, chunks):
    back = stored(tmp_path, array, chunks, zarr_format, max_error=0.01)
    assert 0 < np.abs(back[:] - array).max() <= 0.01


@each_format
@pytest.mark.parametrize("dtype", ["bool", "int16", "float32"])
@pytest.mark.parametrize("order", "CF")
def test_without_a_target_every_bit_comes_back(tmp_path, zarr_format, dtype, order):
    array = np.rint(VOLUME[0] * 50).astype(dtype, order)
    if dtype == "float32":
        array[0, :2, 0] = np.nan, -np.inf
    back = stored(tmp_path, array, (5, 20, 3), zarr_format, order)[:]
    assert (back.dtype, back.tobytes()) == (array.dtype, array.tobytes())


@each_format
def test_a_chunk_is_a_frac_file_of_the_kind_asked_for(tmp_path, zarr_format):
    channels = VOLUME.reshape(-1, 3)
    options = {"kind": "signal", "max_error": 0.01}
    stored(tmp_path, channels, channels.shape, zarr_format, write_once=True, **options)
    chunk = tmp_path / ("0.0" if zarr_format == 2 else "c/0/0")
    assert chunk.read_bytes() == fracpress.encode(channels, **options)


def test_the_other_byte_order_is_kept_or_refused(tmp_path):
    swapped = VOLUME.astype(VOLUME.dtype.newbyteorder())
    assert np.array_equal(stored(tmp_path / "3", swapped, VOLUME.shape, 3)[:], VOLUME)
    with pytest.raises(InvalidDataError, match="byte order"):
        stored(tmp_path / "2", swapped, VOLUME.shape, 2)


def test_numcodecs_finds_the_codec_by_name_and_decodes_into_a_buffer():
    codec = numcodecs.get_codec({"id": "fracpress", "effort": "fast"})
    assert codec == Compressor(effort="fast") != Compressor()
    out = bytearray(6)
    codec.decode(codec.encode(b"banana"), out)
    assert out == b"banana"


@pytest.mark.parametrize("codec", [Compressor, Serializer])
@pytest.mark.parametrize("name", ["max_eror", "output"])
def test_a_bad_option_is_refused_before_anything_is_stored(codec, name):
    with pytest.raises(InvalidOptionError, match=name):
        codec(**{name: "json"})


@pytest.mark.parametrize("fill", [0, 2.5])
def test_the_arrays_fill_value_is_exact_and_no_reading_becomes_it(fill):
    field = np.float32(samples.photo(40, 50, 1)) / 50
    field[5:20, 9:30] = fill
    layout = {"chunks": (32, 32), "serializer": Serializer(psnr=25), "compressors": None}
    back = zarr.create_array({}, data=field, fill_value=fill, **layout)[:]
    assert np.array_equal(back == fill, field == fill)
    assert 0 < np.abs(back - field).max() < 1


@each_format
@pytest.mark.parametrize("dtype", ["uint8", "int16", "int64", "float16", "float32", "float64"])
def test_no_order_of_writes_takes_an_error_past_the_bound(zarr_format, dtype):
    for seed in range(6):
        random = np.random.default_rng(seed)
        shape = [(90,), (12, 9), (10, 6, 7)][seed % 3]
        values = 30 * samples.field(shape, seed=seed) + random.choice([0, 100])
        array = values.clip(0 if dtype == "uint8" else None, 255).astype(dtype)
        fill, bound = random.choice([0, 15, 105]), random.choice([0.3, 1, 2, 7.5])
        array[random.random(shape) < 0.1] = fill
        options = {"max_error": bound, "fill_value": fill} if seed % 2 else {"max_error": bound}
        store = stored({}, np.full_like(array, fill), shape, zarr_format, fill=fill, **options)
        for rows in np.array_split(random.permutation(len(array)), 5):
            store.oindex[rows] = array[rows]
        first = store[:]
        copy = stored({}, first, (5, *shape[1:]), zarr_format, fill=fill, **options)[:]
        store[:] = first
        # A value that is not declared may pass for a fill at one write, and not at the next.
        assert np.array_equal(store[:][array != fill], first[array != fill])
        for decoded in store[:], copy:
            assert_within(array, decoded, bound)
            assert not seed % 2 or np.array_equal(decoded == fill, array == fill)


@pytest.mark.parametrize(
    ("target", "bound"),
    [({"relative_error": 0.01}, 0.01), ({"psnr": 40}, 0.01), ({"quality": 75}, 14 / 256)],
)
def test_appends_that_widen_the_range_keep_to_the_share_of_it(target, bound):
    array = samples.field((400,)) * np.geomspace(1, 300, 400)
    store = stored({}, array[:10], (400,), 3, fill=np.nan, **target)
    for part in np.split(array[10:], 13):
        store.append(part)
    assert 0 < np.abs(store[:] - array).max() <= bound * np.ptp(array)


@pytest.mark.parametrize("options", [{"max_error": 0.05}, {"rmse": 0.05}, {"quality": 75}])
@pytest.mark.parametrize("method", ["auto", "lifsw", "fis"])
def test_a_copy_of_a_store_is_the_same_under_any_method(method, options):
    array = samples.field((20, 24))
    first = stored({}, array, (10, 24), 3, method=method, **options)[:]
    assert not np.array_equal(first, array)
    assert np.array_equal(stored({}, first, (10, 24), 3, method=method, **options)[:], first)


def test_xarray_appends_keep_to_the_bound():
    data = xarray.Dataset({"v": (("t", "y", "x"), 5 * samples.field((8, 12, 12)) + 280)})
    data["v"][:, :3] = np.nan
    encoding = {
        "serializer": Serializer(max_error=0.05),
        "compressors": None,
        "chunks": (8, 12, 12),
    }
    store = zarr.storage.MemoryStore()
    data.isel(t=[0]).to_zarr(store, encoding={"v": encoding}, consolidated=False)
    for t in range(1, 8):
        data.isel(t=[t]).to_zarr(store, append_dim="t", consolidated=False)
    found = xarray.open_zarr(store, consolidated=False, chunks=None)
    assert_within(data["v"].values, found["v"].values, 0.05)


def test_write_once_is_smaller():
    volume, sizes = samples.field((20, 20, 20)), []
    for write_once in False, True:
        codec = Compressor(max_error=0.05, write_once=write_once)
        sizes.append(len(numcodecs.get_codec(codec.get_config()).encode(volume)))
    assert sizes[1] < 0.9 * sizes[0]


@each_format
@pytest.mark.parametrize("dtype", ["complex64", "datetime64[s]", "timedelta64[ms]"])
def test_complex_numbers_and_times_are_stored(zarr_format, dtype):
    array = (1000 * VOLUME).astype(np.int64).astype(dtype)
    decoded = stored({}, array, (2, 5, 20, 3), zarr_format, fill=None, max_error=3)[:]
    assert decoded.dtype == array.dtype
    assert 0 < np.abs(decoded - array).max().astype(float) <= 3
