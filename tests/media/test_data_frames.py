import datetime
import io
import subprocess
import sys

import dateutil.tz
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray
from pandas.testing import assert_frame_equal

import fracpress
from fracpress.errors import FracpressWarning, InvalidDataError, InvalidOptionError
from tests.media.frames import COLUMNS, HOLES, INDEXES, ROWS, TIMES, WALK, cycled

KINDS = {
    **COLUMNS,
    "pairs": cycled((1, 2.5), (3, 4.5)),
    "lists of one": cycled([1], [2]),
    "long durations": cycled(
        datetime.timedelta(400_000), datetime.timedelta(microseconds=-3), dtype=object
    ),
    **{
        f"Arrow {arrow_type}": cycled(value, None, dtype=pd.ArrowDtype(arrow_type))
        for value, arrow_type in [
            (2**60 + 1, pa.int64()),
            ("a", pa.string()),
            (1, pa.timestamp("ns", "Europe/Oslo")),
            (datetime.date(2024, 2, 29), pa.date32()),
        ]
    },
}


def back(frame, **options):
    return fracpress.decode(fracpress.encode(frame, **options), format="dataframe")


def assert_same(found, expected):
    assert_frame_equal(found, expected, check_exact=True, check_index_type=True)


@pytest.mark.parametrize("name", KINDS)
def test_a_column_comes_back_alone_and_beside_floats(name):
    for frame in (
        pd.DataFrame({name: KINDS[name]}),
        pd.DataFrame({"x": WALK[:, 0], 1: KINDS[name]}),
    ):
        assert_same(back(frame), frame)
    assert list(map(type, back(frame)[1])) == list(map(type, frame[1]))


@pytest.mark.parametrize("name", INDEXES)
def test_an_index_comes_back_along_either_axis(name):
    frame = pd.DataFrame(WALK, INDEXES[name])
    assert_same(back(frame), frame)
    assert_same(back(frame.T), frame.T)
    assert len(fracpress.decode(fracpress.encode(frame), format="csv").splitlines()) > ROWS


def test_a_column_named_read_does_not_make_it_a_file():
    frame = pd.DataFrame({"read": [1.5, 2.5], "written": [3, 4]})
    assert_frame_equal(fracpress.decode(fracpress.encode(frame), format="dataframe"), frame)


def test_a_level_of_integers_with_gaps_is_not_rounded():
    index = pd.MultiIndex([[2**60 + 1], ["a", "b"]], [[0, -1], [0, 1]])
    found = back(pd.DataFrame({"v": [1.5, 2.5]}, index)).index
    assert (found.levels[0].dtype, found.levels[0].tolist()) == (np.int64, [2**60 + 1])
    assert found.codes[0].tolist() == [0, -1]


def test_a_frequency_that_has_no_name_is_dropped_with_a_warning():
    index = pd.date_range("2020", periods=ROWS, freq=pd.DateOffset(months=2))
    with pytest.warns(FracpressWarning, match="the index's frequency"):
        assert back(pd.DataFrame(WALK, index)).index.equals(index)


def test_a_frequency_that_pandas_has_renamed_is_found_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pd.DatetimeIndex, "freqstr", "hourly")
        patch.setattr(pd.tseries.frequencies, "to_offset", lambda _: TIMES.freq)
        file = fracpress.encode(pd.DataFrame(WALK, TIMES), lossless=True)
    assert fracpress.decode(file, format="dataframe").index.freq == TIMES.freq


def test_a_series_is_its_values_and_loses_nothing_in_silence():
    with pytest.warns(FracpressWarning, match="the Series' index"):
        file = fracpress.encode(pd.Series(WALK[:, 0], TIMES))
    np.testing.assert_array_equal(fracpress.decode(file), WALK[:, 0], strict=True)
    flags = fracpress.decode(fracpress.encode(COLUMNS["boolean"]))
    np.testing.assert_array_equal(flags[:3], [1, np.nan, 0])
    with pytest.raises(InvalidDataError, match="more digits than a float keeps"):
        fracpress.encode(COLUMNS["Int64"])


@pytest.mark.parametrize(
    "header", [["T, air", "T", "air", "T, sea"], pd.MultiIndex.from_product([["a", "b"], [1, 2]])]
)
def test_columns_takes_names_with_commas_and_tuples(header):
    frame = pd.DataFrame(WALK, columns=header)
    found = back(frame, max_error=0.1, columns=frame.columns[::3])
    assert (found == frame).all().tolist() == [False, True, True, False]


def test_attrs_repeated_names_and_one_row_come_back():
    frame = pd.DataFrame(COLUMNS)[:1].rename(columns={"int8": "bool"})
    frame.attrs = {"units": {"float32": "K"}}
    assert_same(back(frame, output="parameters"), frame)
    assert back(frame).attrs == frame.attrs


@pytest.mark.parametrize(
    "names",
    [["float32"], ["int8"], ["bool"], ["float32", "int8"], ["nanoseconds", "float32"]],
)
def test_decode_still_gives_the_array_that_numpy_makes(names):
    frame = pd.DataFrame(COLUMNS)[names]
    decoded = fracpress.decode(fracpress.encode(frame))
    np.testing.assert_array_equal(decoded, frame.to_numpy(), strict=True)


@pytest.mark.parametrize("bound", [1e-4, 0.05, 2.6])
def test_a_bound_holds_in_each_column_s_own_dtype_and_touches_only_readings(bound):
    readings = {
        "a": (1000 + WALK[:, 0]).astype(np.float32),
        "b": (300 * WALK[:, 1]).astype(np.int16),
        "c": pd.array(np.where(HOLES, np.nan, np.rint(900 * WALK[:, 2])), "Int32"),
        "d": WALK[:, 3],
    }
    keys = {name: COLUMNS[name] for name in ("nanoseconds", "zoned", "bool", "numbered category")}
    frame = pd.DataFrame(keys | readings)
    reply = fracpress.encode(frame, max_error=bound, output="json")
    found = fracpress.decode(reply, format="dataframe")
    assert reply["lossy_columns"] == list(readings)
    assert_same(found[list(keys)], frame[list(keys)])
    assert_same(found.isna(), frame.isna())
    assert found.dtypes.equals(frame.dtypes)
    errors = found[list(readings)].astype(float) - frame[list(readings)].astype(float)
    assert 0 < errors.abs().max(axis=None) <= bound


def test_columns_picks_by_name_or_position():
    frame = pd.DataFrame(
        {"note": COLUMNS["str"], "a": WALK[:, 0], "b": WALK[:, 1], "c": WALK[:, 2]}
    )
    found = back(frame, max_error=0.1, columns="a,4")
    assert [found[name].equals(frame[name]) for name in frame] == [True, False, True, False]
    assert_same(back(frame, max_error=0.1, columns=frame.columns[1::2]), found)
    with pytest.raises(InvalidOptionError, match="'note', which is not a column of numbers"):
        back(frame, max_error=0.1, columns="note")


def test_csv_needs_no_pandas_and_pandas_reads_it(tmp_path):
    names = ["nanoseconds", "float32", "Int64", "zoned", "duration", "category", "boolean"]
    frame = pd.DataFrame(COLUMNS)[names].assign(note="=1+1").set_axis(INDEXES["range"])
    (tmp_path / "a.frac").write_bytes(fracpress.encode(frame))
    script = "import sys; sys.modules['pandas'] = None; import fracpress; "
    script += "sys.stdout.buffer.write(fracpress.decode(sys.argv[1], format='csv'))"
    text = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.frac"])
    assert b"2024-03-31T03:00:00.000000001+02:00" in text
    dtypes = frame.dtypes.drop(["zoned", "duration"]).to_dict()
    found = pd.read_csv(io.BytesIO(text), index_col="n", dtype=dtypes)
    found["zoned"] = pd.to_datetime(found["zoned"], utc=True).dt.tz_convert("Europe/Berlin")
    found["duration"] = pd.to_timedelta(found["duration"]).dt.as_unit("ns")
    assert_frame_equal(found, frame.assign(note="'=1+1"), check_exact=True)


def test_what_cannot_come_back_is_named_or_refused():
    frame = pd.DataFrame({"t": TIMES.tz_localize(dateutil.tz.gettz("Asia/Tokyo"))})
    frame.attrs = {"owner": object()}
    with pytest.warns(FracpressWarning, match="Not kept: the DataFrame's attrs"):
        found = back(frame)["t"]
    assert (str(found.dt.tz), found.tolist()) == ("Asia/Tokyo", frame["t"].tolist())
    with pytest.raises(InvalidDataError, match="Column x holds a set"):
        fracpress.encode(pd.DataFrame({"x": [{1}]}))
    with pytest.raises(InvalidDataError, match="empty"):
        fracpress.encode(pd.DataFrame({"x": []}))


def test_a_dataset_is_refused_with_what_to_do():
    with pytest.raises(InvalidDataError, match="an xarray Dataset has several"):
        fracpress.encode(xarray.Dataset({"v": ("t", [1.0, 2.0])}))


def test_a_named_data_array_keeps_every_digit():
    file = fracpress.encode({"t": [1, 2], "v": xarray.DataArray([1 / 3, 2.5])}, lossless=True)
    assert fracpress.decode(file, format="csv") == b"t,v\n1,0.3333333333333333\n2,2.5\n"
