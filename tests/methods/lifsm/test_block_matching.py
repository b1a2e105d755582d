import numpy as np
import pytest

from fracpress.backend.runtime import Runtime
from fracpress.methods.lifsm.block_matching import DomainSet, MatchRules, best_matches, plane_basis
from fracpress.methods.lifsm.collage import isometry_permutations


@pytest.mark.parametrize("dtype", [np.float32, np.float64], ids=["compiled", "arrays"])
def test_the_match_is_the_best_of_all_with_a_bounded_alpha(dtype):
    random = np.random.default_rng(0)
    ranges = random.normal(50, 2, (2, 150, 16)).astype(dtype)
    samples = (random.normal(0, 1, 900) * np.linspace(0, 3, 900) + 100).astype(dtype)
    domains = DomainSet(samples, random.integers(0, 800, (2, 70)), 3 * np.arange(16))
    rules = MatchRules(isometry_permutations(4, 4, 8), plane_basis(4, 4)[:1].astype(dtype), 0.5)

    pools = samples[domains.corners[..., None] + domains.pattern].astype(float)
    permuted = pools[:, :, rules.isometries].swapaxes(1, 2).reshape(2, 1, -1, 16)
    permuted, wanted = (x - x.mean(axis=-1, keepdims=True) for x in (permuted, ranges[:, :, None]))
    alphas = np.clip((permuted * wanted).sum(axis=-1) / (permuted**2).sum(axis=-1), -0.5, 0.5)
    errors = ((wanted - alphas[..., None] * permuted) ** 2).sum(axis=-1)

    best = best_matches(ranges, domains, rules, Runtime())
    found = np.take_along_axis(errors, best[..., None], 2)[..., 0]
    np.testing.assert_allclose(found, errors.min(axis=2), rtol=1e-4)
