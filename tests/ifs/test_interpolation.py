"""Interpolation functions and surfaces, the bases made of them, and the dimension of graphs."""

import numpy as np
import pytest

from fracpress import ifs

RANDOM = np.random.default_rng(0)
Z = RANDOM.normal(size=(3, 4))
FACTORS = RANDOM.uniform(-0.6, 0.6, (2, 3))


def test_a_curve_on_an_uneven_grid_obeys_its_equation():
    x, y, s = [2, 3, 5, 6], [0, 2, -1, 1], [0.5, -0.3, 0.6]
    curve = ifs.InterpolationFunction(x=x, y=y, s=s).attractor(257)
    np.testing.assert_allclose(curve[[0, 64, 192, 256]], y)
    whole, along = curve[::2], np.linspace(0, 1, 129)
    np.testing.assert_allclose(curve[64:193], 2 - 3 * along - 0.3 * (whole - along), atol=1e-12)


def test_a_surface_with_a_factor_for_each_cell_is_continuous_through_its_points():
    surface = ifs.InterpolationSurface(x=[0, 1, 3, 4], z=Z.tolist(), s=FACTORS.tolist())
    coarse, fine = surface.attractor(17), surface.attractor(257)
    np.testing.assert_allclose(coarse[np.ix_([0, 8, 16], [0, 4, 12, 16])], Z)
    np.testing.assert_allclose(fine[::16, ::16], coarse, atol=1e-12)
    for axis in (0, 1):
        assert np.abs(np.diff(fine, axis=axis)).max() < np.abs(np.diff(coarse, axis=axis)).max() / 3


def test_surfaces_and_refinement_matrices_agree():
    nodes = RANDOM.normal(size=(4, 4))
    surface = ifs.InterpolationSurface(z=nodes.tolist(), s=0.4).attractor(10)
    for cell, matrix in enumerate(ifs.multiwavelets(0.4, cells=3).refinement):
        top, left = (3 * index for index in divmod(cell, 3))
        np.testing.assert_allclose(
            nodes.ravel() @ matrix, surface[top : top + 4, left : left + 4].ravel()
        )


@pytest.mark.parametrize(("cells", "dimensions"), [(2, 1), (5, 1), (3, 2), (2, 3)])
def test_multiwavelets_are_orthonormal_for_any_grid(cells, dimensions):
    system = ifs.multiwavelets(-0.3, cells, dimensions)
    filters = np.vstack([system.scaling_filter, system.wavelet_filter])
    size = (cells * (cells + 1)) ** dimensions
    np.testing.assert_allclose(filters @ filters.T, np.eye(size), atol=1e-10)


def test_the_gram_matrix_agrees_with_quadrature():
    curves = np.array(
        [ifs.InterpolationFunction(y=y, s=0.2).attractor(3**8 + 1) for y in np.eye(4).tolist()]
    )
    products = np.trapezoid(curves[:, None] * curves, dx=3.0**-8)
    np.testing.assert_allclose(ifs.multiwavelets(0.2, 3, 1).gram, products, atol=1e-6)


@pytest.mark.parametrize("lambda_", [-0.75, 0, 0.4])
def test_the_fast_fractal_haar_transform_gives_the_basis_as_defined(lambda_):
    levels, length = 5, 32
    digits = 2.0 * (np.arange(length) >> np.arange(levels)[::-1, None] & 1) - 1

    def mixed(group):
        n, i = np.indices((len(group),) * 2)
        sigma = (-1.0) ** np.bitwise_count(n & i) * lambda_ ** (n ^ i)
        return np.linalg.solve(np.linalg.cholesky(sigma @ sigma.T), sigma) @ group

    functions = [np.ones((1, length)), mixed(digits)]
    for k in range(levels - 1):
        left = digits[1 : levels - k, : length // 2 : 2**k]
        group = 2 ** (k / 2) * mixed(np.hstack([left, left[:, ::-1]]))
        functions += [np.kron(np.eye(2**k), function) for function in group]
    np.testing.assert_allclose(
        ifs.fractal_haar_basis(lambda_, levels), np.vstack(functions), atol=1e-12
    )


@pytest.mark.parametrize("lambda_", [0.25, 0.5, 0.6, 0.75, -0.75])
def test_the_dimension_of_a_fractal_haar_function_is_estimated(lambda_):
    digits = 2.0 * (np.arange(2**18) >> np.arange(18)[::-1, None] & 1) - 1
    function = lambda_ ** np.arange(18) @ digits
    assert ifs.graph_dimension(function) == pytest.approx(
        max(1, 2 + np.log2(abs(lambda_))), abs=0.08
    )
