"""A lossy target on a table touches only its readings, and keeps their form."""

import csv
import io
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fracpress
from fracpress.errors import FracpressWarning
from tests.media.files import read, rewritten, round_trip

ROWS = 120
RANDOM = np.random.default_rng(0)
WAVE = 20 + 5 * np.sin(np.arange(ROWS) / 5) + RANDOM.normal(0, 0.3, ROWS)
SWAPPED = np.arange(ROWS) * 0.25
SWAPPED[[30, 31, 70, 75]] = SWAPPED[[31, 30, 75, 70]]

KEYS = {
    "nearly sorted": SWAPPED,
    "restarting": np.concatenate([np.sort(RANDOM.random(6)).round(3) for _ in range(ROWS // 6)]),
    "epochs": 1.7e9 + RANDOM.normal(0, 1e4, ROWS).round(2),
    "dates": RANDOM.choice([20230105, 20231130, 20240229], ROWS) + RANDOM.integers(20, size=ROWS),
    "ids": RANDOM.permutation(ROWS) + 500,
    "codes": RANDOM.choice([200, 201, 404, 500], ROWS),
    "gains": np.repeat([0.5, 2.5, 0.125, 1.5], ROWS // 4),
}


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows]).encode()


def cells(file, column):
    return [row[column] for row in csv.reader(io.StringIO(file.decode()))][1:]


@pytest.mark.parametrize("name", KEYS)
def test_times_ids_and_codes_are_told_by_their_values(name):
    file = table(v=WAVE.round(2), x=KEYS[name])
    reply = fracpress.encode(file, quality=30, output="json")
    back = fracpress.decode(reply, format="csv")
    assert reply["lossy_columns"] == ["v"]
    assert cells(back, 1) == cells(file, 1)
    assert cells(back, 0) != cells(file, 0)


@pytest.mark.parametrize(
    ("name", "is_key"),
    [
        ("userId", True),
        ("Zip Code", True),
        ("start_time", True),
        ("humidity", False),
        ("NO2", False),
    ],
)
def test_or_by_their_names(name, is_key):
    assert read(table(v=WAVE, **{name: WAVE})).exact_channels == (1,) * is_key


def test_whole_readings_are_readings():
    counts = RANDOM.normal(2000, 50, ROWS).astype(int)
    assert read(table(a=counts, b=(100 * WAVE).astype(int))).exact_channels == ()


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Samples\t120\nDelta_X\t3.90625E-5\nX\tForce\n", "\t{v:.3f}\n"),
        ("1000,0.00125\n2,0.5\nt,v\n", "{n},{v:.3f}\n"),
        ("name,value\nrate,0.00125\ngain,4e6\nsite,level\n", "A,{v:.3f}\n"),
        ("Length,2.5e3,0.1,20.5\nInterval,1e-6,0.2,21.5\n", ",,{n}.5,{v:.3f}\n"),
    ],
    ids=["labelled", "numbers alone", "over labelled rows", "beside"],
)
def test_settings_stay_as_they_were_and_set_no_range(head, row):
    file = (head + "".join(row.format(n=n + 1, v=v) for n, v in enumerate(WAVE))).encode()
    back = round_trip(file, "csv", psnr=30)
    assert back.startswith(head.encode())
    assert 0 < np.abs(np.ravel(read(back).samples.T)[-ROWS:] - WAVE.round(3)).max() < 2


@settings(max_examples=50)
@given(
    st.lists(st.sampled_from([".0f", ".1f", ".3f", ".2e", ".5E", "g", ""]), min_size=1, max_size=3),
    st.sampled_from([1e-4, 1, 1e4]),
    st.sampled_from(["max_error", "rmse"]),
    st.sampled_from([0.001, 0.05, 0.1, 0.7, 1, 3]),
    st.sampled_from([None, 20, -999]),
    st.sampled_from(["auto", "lifsw"]),
)
def test_a_column_keeps_its_decimals_and_the_bound(specs, unit, name, bound, fill, method):
    values = np.where(np.arange(ROWS) % 17, WAVE * unit, fill or 1)
    file = table(**{f"c{i}": [format(v, s) for v in values.tolist()] for i, s in enumerate(specs)})
    options = {name: bound * unit, "fill_value": fill, "method": method}
    back = round_trip(file, "csv", columns=",".join(f"c{i}" for i in range(len(specs))), **options)
    before, after = read(file).samples, read(back).samples
    errors = np.abs(after - before)
    assert (errors.max() if name == "max_error" else np.sqrt(np.mean(errors**2))) <= bound * unit
    assert np.array_equal(after == fill, before == fill)
    for column, spec in enumerate(specs):
        if spec.endswith("f"):
            assert [format(float(cell), spec) for cell in cells(back, column)] == cells(
                back, column
            )


def test_scientific_notation_keeps_its_digits_where_the_bound_allows():
    file = table(v=[f"{1e-7 * (value - 20):.4e}" for value in WAVE])
    back = cells(round_trip(file, "csv", max_error=1e-8), 0)
    assert back != cells(file, 0)
    assert all(re.fullmatch(r"-?\d\.\d{4}e[-+]\d\d", cell) for cell in back)


def test_the_reply_names_the_lossy_columns(client):
    file = table(t=range(ROWS), **{"Wärme": WAVE, '"a,b"': WAVE})
    assert fracpress.encode(file, output="json")["lossy_columns"] == []
    headless = file.partition(b"\n")[2]
    assert fracpress.encode(headless, rmse=1, output="json")["lossy_columns"] == ["2", "3"]
    reply = client.post("/encode?rmse=1", content=file.decode().encode("cp1252"))
    assert reply.headers["Fracpress-Lossy-Columns"] == "W%C3%A4rme,a%2Cb"


def test_a_target_that_touches_nothing_says_so():
    with pytest.warns(FracpressWarning, match="Name the columns"):
        fracpress.encode(table(a=KEYS["ids"], b=KEYS["codes"]), max_error=3)


@given(st.text('=+-@ \t\r,"a1(', min_size=1, max_size=6))
def test_no_text_from_json_becomes_a_formula(text):
    document = {"note": text, "n": {text: text}, "rows": [{"v": 1.5, f"{text}x": text}] * 2}
    rows = csv.reader(io.StringIO(rewritten(json.dumps(document).encode()).decode(), newline=""))
    for cell in (cell.strip(" ") for row in rows for cell in row):
        assert not cell.startswith(tuple("=+-@\t\r")) or re.fullmatch(r"-+|[-+][1,]+", cell)


def test_a_formula_is_disarmed_with_a_warning_but_a_users_own_csv_is_left_alone():
    media = read([{"v": -1.5, "note": "=1+1"}, {"v": 2, "note": "-3"}, {"v": 1, "note": "a"}])
    assert "formula" in media.warnings[0]
    own = b"v,note\n1,=1+1\n2,@a\n"
    assert round_trip(own, "csv", method="causal") == own
