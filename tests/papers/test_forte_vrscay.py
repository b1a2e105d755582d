import io

import numpy as np
import pytest

from benchmarks.papers import forte_vrscay_measures as measures
from benchmarks.papers import forte_vrscay_transforms as transforms


def fitted(client, moments, maps):
    return client.post("/measures/fit", json={"moments": moments.tolist(), "maps": maps}).json()


def rendered(client, system, size):
    return np.load(io.BytesIO(client.post(f"/render?format=npy&size={size}", json=system).content))


def lattice_spectrum(side):
    """The eigenvalues of the dynamical matrix, over 4, at the midpoints of a grid on [0, pi]^3."""
    k = np.pi * (np.indices((side,) * 3).reshape(3, -1).T + 0.5) / side
    sines, cosines = np.sin(k), np.cos(k)
    matrices = sines[:, :, None] * sines[:, None]
    matrices[:, range(3), range(3)] = 2 - cosines * (cosines.sum(axis=1, keepdims=True) - cosines)
    return np.linalg.eigvalsh(matrices).ravel() / 4


@pytest.mark.parametrize(
    ("table", "row"), [(table, row) for table, rows in measures.TABLES.items() for row in rows]
)
def test_the_tables_of_fitted_measures(client, table, row):
    fit = fitted(client, measures.MOMENTS[table], row.maps)
    assert fit["numbers"] == row.chosen
    assert fit["probabilities"] == pytest.approx(row.probabilities, abs=1e-5)
    distances = fit["collage_distance"], fit["moment_distance"]
    assert distances == pytest.approx(row.recomputed[:2], rel=1e-4)
    assert distances == pytest.approx(row.printed[:2], rel=0.01)
    if table == 2:
        energy = measures.zero_point_energy(rendered(client, fit, measures.ENERGY_CELLS))
        assert energy == pytest.approx(row.recomputed.energy, abs=1e-6)
        assert energy == pytest.approx(row.printed.energy, abs=2e-6)


def test_the_lattice_has_those_moments_and_that_energy():
    moments = np.mean(lattice_spectrum(16) ** measures.EXPONENTS[:, None], axis=1)
    assert moments == pytest.approx(measures.LATTICE_MOMENTS, abs=1e-13)
    assert np.sqrt(lattice_spectrum(64)).mean() / 2 == pytest.approx(
        measures.LATTICE_ENERGY, abs=1e-8
    )


@pytest.mark.parametrize(("maps", "delta"), measures.PLANE_DELTAS.items())
def test_a_fit_in_the_plane(client, maps, delta):
    line = measures.PARABOLA_MOMENTS[:11]
    assert fitted(client, np.outer(line, line), maps)["collage_distance"] == pytest.approx(
        delta, rel=1e-4
    )


def test_the_moments_of_a_distribution(client):
    assert transforms.SYSTEM.contractivity() == pytest.approx(0.9)
    assert transforms.SYSTEM.moments(3) == pytest.approx(transforms.MOMENTS, abs=1e-12)
    masses = rendered(client, transforms.SYSTEM.model_dump(), 4000)
    centres = (np.arange(4000) + 0.5) / 4000
    assert masses @ np.vander(centres, 4, increasing=True) == pytest.approx(
        transforms.MOMENTS, abs=1e-6
    )


@pytest.mark.parametrize("row", transforms.TABLE)
def test_the_table_of_tree_sums(row):
    sums = [transforms.tree_sum(exponent, row.depth) for exponent in transforms.EXPONENTS]
    assert sums == pytest.approx(row.recomputed, abs=1e-10)
    assert sums == pytest.approx(row.printed, abs=2e-9)


def test_the_tree_sums_approach_their_limit():
    assert transforms.tree_sum(0.5, 12) == pytest.approx(transforms.LIMIT_OF_HALF_MOMENT, abs=1e-8)
