import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import fracpress
from fracpress.bitstream import container
from fracpress.errors import (
    DamagedInputError,
    InvalidDataError,
    InvalidOptionError,
    TooLargeError,
    UnsupportedFormatError,
)
from fracpress.limits import Limits
from fracpress.media.tables import layout
from fracpress.media.writing import write_file
from tests.media.files import assert_same, read, rewritten, round_trip
from tests.media.tables import GERMAN, PAIRS, TABLES, log
from tests.samples import signal


def columns_of(file):
    return list(zip(*list(csv.reader(io.StringIO(file.decode())))[2:], strict=True))


def layout_bytes(file):
    return len(container.pack({}, read(file).attachments))


@pytest.mark.parametrize("name", TABLES)
def test_numbers_are_read_and_the_text_comes_back(name):
    file, samples = TABLES[name]
    np.testing.assert_equal(read(file).samples.tolist(), samples)
    assert round_trip(file, "csv") == file


# These two are told apart by their very values, so other values read differently.
@pytest.mark.parametrize(
    "name", sorted(TABLES.keys() - {"header of pandas", "decimal commas now and then"})
)
def test_changed_samples_are_written_without_rounding(name):
    media = read(TABLES[name][0])
    changed = media.samples + (1 / 3 if media.samples.dtype.kind == "f" else 1)
    file = write_file(replace(media, samples=changed), None).content
    np.testing.assert_equal(read(file).samples.tolist(), changed.tolist())


@example([(0.0, "\r1;"), (0.0, "\r1a")], "", ",")
@given(
    st.lists(
        st.tuples(st.floats(-1e30, 1e30), st.text('a1 ,;\t"#\r\né温')), min_size=2, max_size=8
    ),
    st.sampled_from(["", ".2f", ".3e", "g", ".17g", "+.1f", "12.4f", "08.2f", ",.2f", ".0E"]),
    st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_comes_back(rows, spec, delimiter):
    text = io.StringIO()
    cells = [(format(value, spec), "text " + words) for value, words in rows]
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerows([("row", "value", "note"), *((i / 2, *row) for i, row in enumerate(cells))])
    file = (text.getvalue()).encode()
    assert read(file).samples[:, 1].tolist() == [float(v.replace(",", "")) for v, _ in cells]
    assert rewritten(file) == file


def test_a_table_of_several_blocks_comes_back(monkeypatch):
    monkeypatch.setattr(layout, "_BLOCK_CELLS", 64)
    assert rewritten(log()) == log()


def test_a_run_of_spaces_is_gone_through_once():
    file = b"1 2\n3 4" + b" " * 500_000 + b"\n5 6\n"  # From each space anew, it takes minutes.
    assert read(file).samples.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_a_column_that_starts_late_is_a_channel():
    file = b"a,b\n" + b"1,\n" * 500 + b"2,7.5\n" + b"3,\n" * 500
    assert read(file).samples[500].tolist() == [2, 7.5]


def test_regular_dates_cost_next_to_nothing():
    assert layout_bytes(log(5000)) < 400


@pytest.mark.parametrize("spec", ["", ".2f", ".18e", ".17g", "g", "+.3f", "12.4f", ".4E"])
def test_a_regular_number_format_costs_next_to_nothing(spec):
    values = (1000 * signal(2000)).tolist()
    assert layout_bytes("".join(f"{value:{spec}}\n" for value in values).encode()) < 80


def test_index_columns_and_text_are_lossless_under_a_target():
    before, after = columns_of(log()), columns_of(round_trip(log(), "csv", max_error=0.25))
    assert after[:3] == before[:3]
    errors = np.abs(np.array(after[3:], float) - np.array(before[3:], float)).max(axis=1)
    assert errors.min() > 0
    assert errors.max() <= 0.25


@pytest.mark.parametrize(
    ("columns", "exact"),
    [(None, (0, 1)), ("flow", (0, 1, 2)), ("time, level", (1, 3)), ("2,5", (0, 2))],
)
def test_columns_names_what_a_target_applies_to(columns, exact):
    assert read(log(), columns=columns).exact_channels == exact


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_column_is_named_alike_in_every_encoding(encoding):
    assert read(GERMAN.encode(encoding), columns="Wärme").exact_channels == (0,)


@pytest.mark.parametrize("columns", ["depth", "date", "9", ""])
def test_a_wrong_column_is_answered_with_the_right_ones(columns):
    with pytest.raises(InvalidOptionError, match="'time', 'hour', 'Level', 'flow'"):
        read(log(), columns=columns)


def test_a_matrix_can_be_read_as_an_image():
    media = read(b"1 2 3\n4 5 6\n", kind="image")
    assert (media.fmt.shape, media.exact_channels) == ((2, 3, 1), ())
    assert write_file(media, None).content == b"1 2 3\n4 5 6\n"


def test_another_scale_gives_the_numbers_alone():
    file = fracpress.decode(fracpress.encode(b"t,v\n1,2.5\n3,3.5\n"), format="csv", scale=0.5)
    assert file == b"2.0,3.0\n"


@pytest.mark.parametrize(
    ("file", "error", "message"),
    [
        (b"a\tb\n1\t1,234\n2\t2,345\n", InvalidDataError, "Column 2 has '2,345'"),
        (b"a;b\n1;1.5\n2;2,5\n", InvalidDataError, "both '1.5' and '2,5'"),
        (b"a,b\n1,2\n2,1,234.5\n3,4\n4,5\n", InvalidDataError, "line 3 has 3 cells"),
        (b"1 2 3\r\n4 5\r\n6 7 8\r\n9 1 2\r\n", InvalidDataError, "line 2 has 2 cells"),
        (b"name,place\n", InvalidDataError, "no column of numbers"),
        (b"", InvalidDataError, "empty"),
        (b"Hello, world", UnsupportedFormatError, "without a column of numbers"),
        (b"not a picture 123\n", UnsupportedFormatError, "without a column of numbers"),
        ((b"1," * 20_000 + b"1\n") * 2, TooLargeError, "more than 16,384 columns"),
        (b'[{"a": [' + b"1," * 20_000 + b"1]}]", TooLargeError, "more than 16,384 columns"),
        (b'[{"%b": [1, 2]}]' % (b"k" * 300), InvalidDataError, "nested too deeply"),
        (b'[{"a": {"b": 1}, "a.b": 2}]', InvalidDataError, "two values called 'a.b'"),
        ('[{"表": 1}]'.encode("cp932"), DamagedInputError, "Save it as UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_no_table_is_refused_with_the_cause(file, error, message):
    with pytest.raises(error, match=message):
        read(file)


@pytest.mark.parametrize(
    ("valid", "invalid"), [(b"\0\1;", b"\0\1:"), (b"\1f\1,", b"\1f\1x"), (b"\2e+", b"\2x+")]
)
def test_a_layout_that_no_encoder_writes_is_damaged(valid, invalid):
    media = read(GERMAN.encode())
    layouts = {tag: content.replace(valid, invalid) for tag, content in media.attachments.items()}
    with pytest.raises(DamagedInputError, match="layout"):
        write_file(replace(media, attachments=layouts), "csv")


def test_a_small_layout_cannot_unfold_past_the_limit():
    media = read((b"x" * 500 + b",1\n") * 500)
    with pytest.raises(TooLargeError, match="FRACPRESS_MAX_UNPACKED_BYTES"):
        write_file(media, "csv", limits=Limits(max_unpacked_bytes=100_000))


RECORDS = [{"t": t, "v": v} for t, v in PAIRS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=2),
        json.dumps({"data": RECORDS}),
        json.dumps({"rate": 360, "rows": RECORDS}),
        json.dumps({"t": [1, 2, 3], "v": [v for _, v in PAIRS]}),
        "\n".join(map(json.dumps, RECORDS)),
    ],
)
def test_json_tables_are_read_as_tables(text):
    media = read(text.encode())
    assert_same(media.samples, np.array(PAIRS))
    assert media.exact_channels == (0,)


def test_all_of_a_json_table_comes_back_in_csv():
    rows = [{"at": {"x": 1.5}, "note": 'a, "b"'}, {"at": {"x": None}, "v": [2, 3]}]
    assert rewritten({"unit": "m", "rows": rows}).decode().splitlines() == [
        '# "unit": "m"',
        "at.x,note,v[0],v[1]",
        '1.5,"a, ""b""",null,null',
        "null,null,2,3",
    ]
