import numpy as np
import pytest
from scipy.linalg import subspace_angles

from benchmarks.papers import bouboulis
from fracpress import ifs

NODES = np.arange(9).reshape(3, 3)


@pytest.mark.parametrize("s", [-0.3, 0, 0.5])
def test_the_refinement_matrices(client, s):
    printed = bouboulis.printed_refinement(s)
    assert ifs.multiwavelets(s).refinement == pytest.approx(printed, abs=1e-12)
    z = np.random.default_rng(0).normal(size=(3, 3))
    reply = client.post("/render?format=json&size=5", json={"z": z.tolist(), "s": s})
    surface = np.array(reply.json()["data"])
    cells = [surface[top : top + 3, left : left + 3].ravel() for top in (0, 2) for left in (0, 2)]
    assert z.ravel() @ printed == pytest.approx(np.array(cells), abs=1e-12)


@pytest.mark.parametrize(("s", "rows"), bouboulis.GRAM_ROWS.items())
def test_the_gram_matrix(s, rows):
    gram = ifs.multiwavelets(s).gram
    assert gram[bouboulis.GRAM_NODES] == pytest.approx(np.array(rows), abs=1e-9)
    for mirrored in (NODES.T.ravel(), NODES[::-1].ravel()):
        assert gram[np.ix_(mirrored, mirrored)] == pytest.approx(gram, abs=1e-12)


@pytest.mark.parametrize("s", [0, 0.25, 0.5])
def test_9_scaling_functions_and_27_wavelets_are_orthonormal_with_vanishing_moments(s):
    system = ifs.multiwavelets(s)
    assert (len(system.scaling_functions), len(system.wavelets)) == (9, 27)
    scaling = (system.scaling_functions @ system.refinement).swapaxes(0, 1)
    functions = np.concatenate([scaling, system.wavelets])

    def products(first, second):
        return np.einsum("fci,ij,gcj->fg", first, system.gram, second) / 4

    assert products(functions, functions) == pytest.approx(np.eye(36), abs=1e-10)
    y, x = (np.indices((2, 2)).reshape(2, 4, 1) + np.indices((3, 3)).reshape(2, 1, 9) / 2) / 2
    polynomials = [x**0, x, y, x * y] + [x * x, y * y, x * x * y, x * y * y] * (s == 0.25)
    assert products(system.wavelets, np.array(polynomials)) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("s", "angle"), bouboulis.TENSOR_ANGLES.items())
def test_the_surfaces_share_eight_dimensions_with_products_of_curves(s, angle):
    roots = np.sqrt([0.5, *[1] * 511, 0.5])  # Of the trapezoid rule's weights.
    curves = [roots * ifs.InterpolationFunction(y=y, s=s).attractor(513) for y in np.eye(3)]
    products = [np.kron(down, across) for down in curves for across in curves]
    surfaces = [
        (np.outer(roots, roots) * ifs.InterpolationSurface(z=z, s=s).attractor(513)).ravel()
        for z in np.eye(9).reshape(9, 3, 3).tolist()
    ]
    angles = np.degrees(subspace_angles(np.transpose(products), np.transpose(surfaces)))
    assert angles[0] == pytest.approx(angle, abs=0.1)
    assert angles[1:] == pytest.approx(0, abs=1e-4)
