"""Piché's operator on Haar coefficients, and the closed-form attractors by way of /render."""

import io

import numpy as np
import pytest

from fracpress import ifs
from service.routes.attractors import RENDER_EXAMPLES

HALVES = [{"scale": 0.5, "offset": 0}, {"scale": 0.5, "offset": 0.5}]


def rendered(client, system, size):
    """The values, and the centres of their cells."""
    reply = client.post(f"/render?format=npy&size={size}", json=system)
    return np.load(io.BytesIO(reply.content)), (np.arange(size) + 0.5) / size


def test_the_matrix_of_an_ifsm_in_the_haar_basis():
    system = ifs.IFSM(maps=HALVES, grey_maps=[{"alpha": 0.5}] * 2)
    expected = np.zeros((16, 16))
    expected[0, 0] = 0.5
    expected[range(2, 16), [1, 1, 2, 3, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7]] = 8**-0.5
    matrix, shift = ifs.coefficient_operator(system, ifs.haar_basis(4))
    assert matrix == pytest.approx(expected, abs=1e-12)
    assert not shift.any()


def test_the_devils_staircase(client):
    staircase = RENDER_EXAMPLES["Devil's staircase"]
    values = ifs.IFSM(**staircase).values_at([1 / 9, 1 / 4, 1 / 2, 3 / 4, 1 / 10])
    assert values == pytest.approx([1 / 4, 1 / 3, 1 / 2, 2 / 3, 1 / 5], abs=1e-9)
    u, x = rendered(client, staircase, 3**10)
    assert [np.mean(u * x**n) for n in range(3)] == pytest.approx(
        [1 / 2, 5 / 16, 11 / 48], abs=1e-9
    )


@pytest.mark.parametrize(("gamma", "first_moment"), [(0.5, 49 / 72), (-0.5, 23 / 72)])
def test_the_place_dependent_example(client, gamma, first_moment):
    half = {"alpha": 0.5, "beta": 0.5}
    u, x = rendered(client, {"maps": HALVES, "grey_maps": [half, half | {"gamma": gamma}]}, 2**17)
    assert (u.mean(), np.mean(u * x), u[0], u[-1]) == pytest.approx(
        (1 + gamma / 2, first_moment, 1, 1 + 2 * gamma), abs=1e-4
    )
