"""Columns and indexes of each kind that a DataFrame can have."""

import datetime
import decimal
import uuid

import numpy as np
import pandas as pd

from tests.samples import field

ROWS = 60
# Rounded, so that it is the same on every machine.
WALK = field((ROWS, 4), (2, 0)).round(6)
TIMES = pd.date_range("2024-03-30 00:00:00.000000001", periods=ROWS, freq="h", unit="ns")
HOLES = np.arange(ROWS) % 7 == 3


def cycled(*values, dtype=None):
    return pd.Series([values[row % len(values)] for row in range(ROWS)], dtype=dtype)


COLUMNS = {
    "float32": WALK[:, 0].astype(np.float32),
    "int8": (20 * WALK[:, 1]).astype(np.int8),
    "bool": HOLES,
    "nanoseconds": 1700000000000000001 + 1000003 * np.arange(ROWS),
    "uint64": np.full(ROWS, 2**64 - 1, np.uint64),
    "complex": WALK[:, 0] + 1j * WALK[:, 1],
    "naive": TIMES.where(~HOLES),
    "seconds": TIMES.as_unit("s"),
    "zoned": TIMES.tz_localize("UTC").tz_convert("Europe/Berlin").where(~HOLES),
    "utc": TIMES.tz_localize("UTC"),
    "offset": TIMES.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5))),
    "duration": (TIMES - TIMES[9]).where(~HOLES),
    "period": pd.period_range("2020-01", periods=ROWS, freq="W").where(~HOLES),
    "Int64": cycled(2**62 + 1, None, -4, dtype="Int64"),
    "UInt8": cycled(1, None, 250, dtype="UInt8"),
    "Float32": cycled(0.1, None, dtype="Float32"),
    "boolean": cycled(True, None, False, dtype="boolean"),
    "str": cycled("a", None, 'é,"\n', ""),
    "string": cycled("a", None, "b", dtype="string"),
    "category": cycled("b", None, "a", dtype=pd.CategoricalDtype(["z", "b", "a"], ordered=True)),
    "numbered category": cycled(5, 10, dtype="category"),
    "bins": pd.cut(WALK[:, 2], 4),
    "sparse": pd.arrays.SparseArray(np.where(HOLES, WALK[:, 3], np.nan)),
    "object numbers": cycled(1, None, 2.5, dtype=object),
    "objects": cycled(
        *(1, 1.0, True, None, np.nan, pd.NA, pd.NaT, "1", b"\xff", (1, "a"), [2], {"k": 1}),
        *(decimal.Decimal("1.10"), datetime.date(2024, 1, 2), datetime.time(3), uuid.UUID(int=5)),
        *(datetime.datetime(2024, 1, 2, 3), TIMES[0].tz_localize("Asia/Tokyo"), pd.Timedelta(1)),
        dtype=object,
    ),
}
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * ROWS, 2, name="n"),
    "times": TIMES.tz_localize("Asia/Kolkata").rename("time"),
    "text": pd.Index([f"s{row % 9}" for row in range(ROWS)]),
    "floats": pd.Index(WALK[:, 0], name=3),
    "periods": pd.period_range("2020", periods=ROWS, freq="M"),
    "categories": pd.CategoricalIndex(COLUMNS["category"]),
    "tuples": pd.Index([(row, "a") for row in range(ROWS)], tupleize_cols=False),
    "multi": pd.MultiIndex.from_arrays([COLUMNS["str"], COLUMNS["zoned"]], names=["a", None]),
}
EVERY_KIND = pd.DataFrame(COLUMNS).set_axis(INDEXES["multi"])[:20]
