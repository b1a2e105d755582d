import numpy as np
import pytest

from benchmarks.papers import sendov

SINE = sendov.SINE.tolist()


def approximation(client, keep, lambda_):
    if lambda_ is None:
        return sendov.haar_approximation(keep)
    options = {"method": "fractal_haar", "quantize": False, "keep": keep, "lambda": lambda_}
    encoded = client.post("/encode", json={"data": SINE, **options}).json()
    return np.array(client.post("/decode", json=encoded).json()["data"])


def distances(client, other):
    reply = client.post("/compare", json={"original": SINE, "other": other.tolist()}).json()
    return np.array([reply[name] for name in sendov.DISTANCES]) / sendov.SCALE


@pytest.mark.parametrize(("keep", "lowest", "highest"), [(64, 0, 1), (16, 0.88, 1.02)])
def test_the_tables(client, keep, lowest, highest):
    errors = {}
    for row in sendov.TABLES[keep]:
        values = approximation(client, keep, row.lambda_)
        errors[row.lambda_] = error = distances(client, values)[1]
        assert error == pytest.approx(row.unrounded_l2, abs=1e-9)
        assert lowest < error / row.printed[1] < highest
        rounded = distances(client, np.rint(values))
        np.testing.assert_array_less(np.abs(rounded - row.recomputed), row.tolerances)
    assert min(errors, key=errors.get) == 0.5
