"""Sets, fuzzy sets, functions, measures and distributions under the fractal transform."""

import itertools

import numpy as np
import pytest

from fracpress import ifs
from fracpress.backend.runtime import Runtime
from fracpress.errors import InvalidDataError, TooLargeError
from tests.gpu.tools import stand_in


def line_maps(scale, *offsets):
    return [ifs.AffineMap(scale=scale, offset=offset) for offset in offsets]


def greys(*pairs):
    return [ifs.GreyMap(alpha=alpha, beta=beta) for alpha, beta in pairs]


GASKET = line_maps(0.5, (0, 0), (0.5, 0), (0, 0.5))
# They share the middle half.
OVERLAPPING = line_maps(0.75, 0, 0.25)
TWISTED = [
    ifs.AffineMap(scale=((0.5, -0.3), (0.3, 0.5)), offset=(1, 0)),
    ifs.AffineMap(scale=((-0.4, 0), (0, 0.6)), offset=(0, -2)),
]


def test_the_gasket_is_pascals_triangle_modulo_two():
    y, x = np.indices((32, 32))
    np.testing.assert_array_equal(ifs.IFS(maps=GASKET).attractor(32), x & y == 0)


def test_a_fuzzy_cell_is_dimmed_once_for_each_dimming_map_in_its_address():
    curves = [[(0, 0), (1, 1)], [(0, 0), (1, 0.5)]]
    levels = ifs.IFZS(maps=line_maps(0.5, 0, 0.5), curves=curves).attractor(16)
    np.testing.assert_allclose(levels, 0.5 ** np.bitwise_count(np.arange(16)))


@pytest.mark.parametrize(
    ("rule", "shared"), [("sum", 1.3), ("bounded_sum", 1), ("normalised", 0.65), ("sup", 0.8)]
)
def test_overlapping_copies_combine_by_the_rule(rule, shared):
    system = ifs.IFSM(maps=OVERLAPPING, grey_maps=greys((0.25, 0.25), (0.2, 0.6)), rule=rule)
    np.testing.assert_allclose(system.transform(np.ones(8)), [0.5] * 2 + [shared] * 4 + [0.8] * 2)
    centres = (np.arange(4096) + 0.5) / 4096
    assert np.abs(system.values_at(centres[::16], 12) - system.attractor(4096)[::16]).mean() < 0.02


def test_the_factors_are_those_for_disjoint_and_for_overlapping_maps():
    grey_maps = greys((1, 0), (1, 0))
    halves = ifs.IFSM(maps=line_maps(0.5, 0, 0.5), grey_maps=grey_maps)
    stacked = ifs.IFSM(maps=line_maps(0.5, 0, 0.25), grey_maps=grey_maps)
    assert [halves.contractivity(p) for p in (1, 2, np.inf)] == pytest.approx([1, 1, 1])
    assert [stacked.contractivity(p) for p in (1, 2, np.inf)] == pytest.approx([1, 2**0.5, 2])
    assert ifs.IFS(maps=TWISTED).contractivity() == pytest.approx(0.6)


def test_an_overlapping_ifsm_is_recovered_from_its_attractor():
    system = ifs.IFSM(maps=OVERLAPPING, grey_maps=greys((0.3, 0.1), (-0.2, 0.5)))
    fit = ifs.fit_function(system.attractor(256), OVERLAPPING)
    found = [(grey.alpha, grey.beta) for grey in fit.system.grey_maps]
    np.testing.assert_allclose(found, [(0.3, 0.1), (-0.2, 0.5)])


def test_the_collage_bound_holds_in_the_plane():
    target = np.add.outer(np.linspace(0, 1, 32), np.sqrt(np.linspace(0, 1, 32)))
    quarters = line_maps(0.5, *itertools.product((0, 0.5), repeat=2))
    fit = ifs.fit_function(target, [*quarters, *line_maps(0.25, (0.375, 0.375)), quarters[0]])
    collage = fit.system.transform(target)
    assert np.sqrt(np.mean((collage - target) ** 2)) == pytest.approx(fit.collage_distance)
    fit = ifs.fit_function(target, quarters)
    assert 0 < np.sqrt(np.mean((fit.system.attractor(32) - target) ** 2)) < fit.collage_bound


def test_the_operator_on_coefficients_has_the_attractor_as_its_fixed_point():
    system = ifs.IFSM(maps=OVERLAPPING, grey_maps=greys((0.3, 0.1), (-0.2, 0.5)))
    basis = ifs.fractal_haar_basis(0.5, 5)
    matrix, shift = ifs.coefficient_operator(system, basis)
    fixed = np.linalg.solve(np.eye(32) - matrix, shift)
    np.testing.assert_allclose(fixed @ basis, system.attractor(32))


def test_moments_tree_sum_chaos_game_and_markov_operator_agree():
    system = ifs.IFSP(maps=GASKET, probabilities=[0.5, 0.3, 0.2])
    exact = system.moments(2)[2, 1]
    assert system.integral(lambda x, y: x * x * y, 11) == pytest.approx(exact, rel=5e-3)
    x, y = system.chaos_game(100_000).T
    assert np.mean(x * x * y) == pytest.approx(exact, rel=0.02)
    centres = (np.arange(256) + 0.5) / 256
    assert centres @ system.attractor(256) @ centres**2 == pytest.approx(exact, rel=0.02)


def test_the_chaos_game_follows_its_seed_and_stays_in_the_window():
    system = ifs.IFSP(maps=TWISTED, probabilities=[0.6, 0.4])
    points = system.chaos_game(5000, seed=3)
    np.testing.assert_array_equal(points, system.chaos_game(5000, seed=3))
    assert not np.array_equal(points, system.chaos_game(5000, seed=4))
    lows, highs = system.bounds().T
    assert ((lows < points) & (points < highs)).all()
    assert system.attractor(64).sum() == pytest.approx(1)


@pytest.mark.parametrize("rule", ["sum", "bounded_sum", "normalised", "sup"])
def test_the_device_path_gives_the_same_values(rule):
    device = stand_in()
    system = ifs.IFSM(maps=OVERLAPPING, grey_maps=greys((0.25, 0.25), (0.2, 0.6)), rule=rule)
    np.testing.assert_array_equal(
        system.attractor(64, 9, runtime=Runtime(device)), system.attractor(64, 9)
    )


def test_what_the_library_alone_can_be_asked_is_checked():
    system = ifs.IFSP(maps=TWISTED, probabilities=[0.5, 0.5])
    with pytest.raises(InvalidDataError, match=r"maps\[0\] mixes x and y"):
        system.moments()
    with pytest.raises(TooLargeError, match="Lower the depth"):
        ifs.IFSP(maps=line_maps(0.5, *[0] * 250), probabilities=[0.004] * 250).integral(abs, 3)
    with pytest.raises(InvalidDataError, match=r"must have shape \(8, 8\)"):
        ifs.IFS(maps=GASKET).transform(np.ones((4, 8)))
