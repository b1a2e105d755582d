import numcodecs
import numpy as np
import pytest
import zarr

import fracpress
from fracpress.errors import InvalidDataError, InvalidOptionError
from fracpress.plugins.numcodecs import Fracpress as Compressor
from fracpress.plugins.zarr import Fracpress as Serializer
from tests import samples

VOLUME = samples.signal(2 * 9 * 20 * 3).reshape(2, 9, 20, 3)

each_format = pytest.mark.parametrize("zarr_format", [2, 3])


def stored(folder, array, chunks, zarr_format, order="C", **options):
    """Write an array, and open it again from what is on disk."""
    if zarr_format == 2:
        layout = {"compressors": Compressor(**options), "order": order}
    else:
        layout = {"serializer": Serializer(**options), "compressors": None}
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
    stored(tmp_path, channels, channels.shape, zarr_format, kind="signal", max_error=0.01)
    chunk = tmp_path / ("0.0" if zarr_format == 2 else "c/0/0")
    assert chunk.read_bytes() == fracpress.encode(channels, kind="signal", max_error=0.01)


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
