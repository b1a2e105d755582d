import numpy as np
import pytest

import fracpress
from benchmarks.papers import piche
from fracpress.transforms.periodic import LOW_PASS

each_block_row = pytest.mark.parametrize(
    ("table", "row"), [(table, row) for table, rows in piche.BLOCK_TABLES.items() for row in rows]
)


def through_http(client, signal, options):
    """Return the parameters, and the RMS error of what they decode to."""
    request = {"data": signal.tolist(), "output": "parameters", **options}
    encoded = client.post("/encode", json=request).json()
    decoded = client.post("/decode", json=encoded).json()["data"]
    error = np.sqrt(np.mean((decoded - signal) ** 2))
    assert encoded["rmse"] == pytest.approx(error)
    assert error <= (encoded["parameters"]["collage_bound"] or np.inf)
    return encoded["parameters"], error


@each_block_row
def test_the_tables_of_ifsm_and_local_ifsm(client, table, row):
    parameters, error = through_http(
        client, piche.target(table, piche.BLOCK_SAMPLES), row.options()
    )
    assert error == pytest.approx(row.recomputed, rel=1e-6)
    assert parameters["collage_distance"] == pytest.approx(row.collage, rel=1e-6)
    if table == "1.7.8":  # Its figures count a sample at x = 1 that was left at zero.
        assert error < row.printed
        assert np.sqrt((2000 * error**2 + np.sin(1) ** 2) / 2001) == pytest.approx(
            row.printed, rel=1e-3
        )
    else:
        assert error == pytest.approx(row.printed, rel=0.005)


@each_block_row
def test_those_tables_hardly_depend_on_the_grid(table, row):
    for samples in (1024, 2048, 4096):
        for offset in (0, 0.5):
            signal = piche.target(table, samples, offset)
            encoded = fracpress.encode(signal, output="json", **row.options(samples))
            assert encoded["rmse"] == pytest.approx(row.recomputed, rel=0.005)


@pytest.mark.parametrize("row", piche.SUBTREE_TABLE)
def test_the_table_of_lifsw(client, row):
    signal = piche.target("3.4.1", piche.SUBTREE_SAMPLES)
    parameters, error = through_http(client, signal, row.options())
    assert error == pytest.approx(row.recomputed, rel=1e-5)
    assert error == pytest.approx(row.printed, rel=2e-4)
    largest = max(abs(subtree["alpha"]) for subtree in parameters["maps"])
    assert largest == pytest.approx(row.largest_alpha, rel=1e-5)


def test_the_filters():
    assert LOW_PASS["daub4"][0].taps == pytest.approx(piche.DAUBECHIES_4, abs=1e-15)
    assert LOW_PASS["coif6"][0].taps == pytest.approx(piche.COIFMAN_6, abs=3e-10)
    assert LOW_PASS["coif6"][0].taps == pytest.approx(piche.COIFMAN_6_RECOMPUTED, abs=1e-15)


def test_least_squares_has_the_sign_that_the_printed_formula_lacks():
    x = (np.arange(1024) + 0.5) / 1024
    signal = np.concatenate([np.sin(x).repeat(2), np.sin(x / 2)])
    encoded = fracpress.encode(
        signal, method="lifsm", quantize=False, range_size=1024, output="parameters"
    )
    last = encoded["parameters"]["maps"][-1]
    assert (last["alpha"], last["beta"]) == pytest.approx((0.5603116968, -0.0127391266), abs=1e-8)
