"""Attractors that are known in closed form, written as parameters and decoded on a grid."""

import numpy as np
import pytest


def attractor(client, samples, grey_maps):
    width = samples // len(grey_maps)
    maps = [
        {"range": {"left": number * width, "width": width}, "domain": {"left": 0, "width": samples}}
        | grey_map
        for number, grey_map in enumerate(grey_maps)
    ]
    parameters = {"method": "lifsm", "maps": maps}
    document = {"shape": [samples], "dtype": "float64", "parameters": parameters}
    return np.array(client.post("/decode", json=document).json()["data"])


def test_the_devils_staircase(client):
    steps = [{"alpha": 0.5, "beta": 0}, {"alpha": 0, "beta": 0.5}, {"alpha": 0.5, "beta": 0.5}]
    coarse, fine = (attractor(client, 3**digits, steps) for digits in (6, 10))
    # A sample is the mean over its cell. The ternary digits of these points repeat every four
    # places, so four more shrink the error by exactly 16.
    for (top, bottom), value in {
        (1, 9): 1 / 4,
        (1, 4): 1 / 3,
        (1, 2): 1 / 2,
        (3, 4): 2 / 3,
        (1, 10): 1 / 5,
    }.items():
        rough, close = (u[len(u) * top // bottom] for u in (coarse, fine))
        assert (16 * close - rough) / 15 == pytest.approx(value, abs=1e-9)
    x = (np.arange(len(fine)) + 0.5) / len(fine)
    assert [np.mean(fine * x**n) for n in range(3)] == pytest.approx(
        [1 / 2, 5 / 16, 11 / 48], abs=1e-9
    )


@pytest.mark.parametrize(
    ("gamma", "mean", "first_moment", "last"), [(0.5, 1.25, 49 / 72, 2), (-0.5, 0.75, 23 / 72, 0)]
)
def test_the_place_dependent_example(client, gamma, mean, first_moment, last):
    half = {"alpha": 0.5, "beta": 0.5}
    u = attractor(client, 2**17, [half, half | {"gamma": [0, gamma]}])
    x = (np.arange(len(u)) + 0.5) / len(u)
    assert (u.mean(), np.mean(u * x), u[0], u[-1]) == pytest.approx(
        (mean, first_moment, 1, last), abs=1e-4
    )
