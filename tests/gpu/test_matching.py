import numpy as np
import pytest

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsm.block_matching import Domains, Fit, best_matches, plane_basis
from fracpress.methods.lifsm.collage import sample_orders


@pytest.mark.parametrize("dtype", [np.float32, np.float64], ids=["compiled", "arrays"])
def test_the_match_is_the_best_of_all_with_a_bounded_alpha(dtype):
    random = np.random.default_rng(0)
    ranges = random.normal(50, 2, (2, 150, 16)).astype(dtype)
    samples = (random.normal(0, 1, 900) * np.linspace(0, 3, 900) + 100).astype(dtype)
    domains = Domains(samples, random.integers(0, 800, (2, 70)), 3 * np.arange(16))
    fit = Fit(sample_orders(4, 4, 8), plane_basis(4, 4)[:1].astype(dtype), 0.5)

    pools = samples[domains.corners[..., None] + domains.pattern].astype(float)
    turned = pools[:, :, fit.isometries].swapaxes(1, 2).reshape(2, 1, -1, 16)
    turned, wanted = (x - x.mean(axis=-1, keepdims=True) for x in (turned, ranges[:, :, None]))
    alphas = np.clip((turned * wanted).sum(axis=-1) / (turned**2).sum(axis=-1), -0.5, 0.5)
    errors = ((wanted - alphas[..., None] * turned) ** 2).sum(axis=-1)

    best = best_matches(ranges, domains, fit, Runtime())
    found = np.take_along_axis(errors, best[..., None], 2)[..., 0]
    np.testing.assert_allclose(found, errors.min(axis=2), rtol=1e-4)
