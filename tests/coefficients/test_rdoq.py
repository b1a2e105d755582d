import numpy as np
import pytest
from scipy import optimize, stats

from fracpress.backend.runtime import Runtime
from fracpress.coefficients import rdoq, tiles
from fracpress.coefficients.layout import BandShape, Layout, LevelShape, Orientation
from fracpress.coefficients.tcq import MAX_INDEX

# The state machine as docs/format/coefficients.md gives it, by parity and state.
NEXT_STATE = np.array([[0, 7, 1, 6, 2, 5, 3, 4], [2, 5, 3, 4, 0, 7, 1, 6]])
ROW_LENGTH, INDICES = 6, 6


def quantise(bands):
    """One level of three bands over a zero lowpass, at a TCQ step of 1."""
    _, planes, *size = bands.shape
    shapes = [BandShape(tuple(size), Orientation(number)) for number in range(3)]
    layout = Layout(planes, [LevelShape(shapes[:1], size), LevelShape(shapes, size)])
    quantiser = rdoq.LevelQuantiser(layout, 1, Runtime())
    levels = np.zeros_like(bands[:1]), bands
    return [quantiser.next_level(list(level.astype(np.float32))) for level in levels], layout


def follow(values):
    """The quantiser and the index of each value, along the last axis from state 0."""
    indices = (np.abs(values.astype(np.int64)) + 1) // 2
    states = np.zeros_like(indices)
    for column in range(1, values.shape[-1]):
        states[..., column] = NEXT_STATE[indices[..., column - 1] % 2, states[..., column - 1]]
    return states % 2, indices


def all_paths():
    """The quantisers, indices and magnitudes of every legal row of small indices."""
    quantisers, indices = follow(2 * np.indices([INDICES] * ROW_LENGTH).reshape(ROW_LENGTH, -1).T)
    return quantisers, indices, np.maximum(2 * indices - quantisers, 0)


def short_rows(random):
    rows = random.uniform(-7, 7, (3, 1, 20, ROW_LENGTH)) * random.random((3, 1, 20, 1))
    return rows.astype(np.float32)


def costs_found(rows, rate_costs, monkeypatch):
    """The search's cost for each row, with rates by quantiser and index and not by context."""
    table = np.broadcast_to(rate_costs[:, None], rdoq.rate_costs().shape).copy()
    monkeypatch.setattr(rdoq, "rate_costs", lambda: table)
    values = np.array(quantise(rows)[0][1])
    return (np.square(rows.astype(float) - values) + rate_costs[follow(values)]).sum(-1).ravel()


def test_the_search_finds_the_best_of_all_legal_paths(monkeypatch):
    random = np.random.default_rng(0)
    rows = short_rows(random)
    # The search tries the two indices either side of a value. Those hold the best of each parity
    # if the rate depends on no more than parity, except from 1 to 1.5, where 0 is nearer than 3.
    rows[(np.abs(rows) >= 1) & (np.abs(rows) < 1.5)] *= 1.5
    rate_costs = np.tile(random.random((2, 2)), 8)
    quantisers, indices, magnitudes = all_paths()
    rates = rate_costs[quantisers, indices].sum(-1)
    best = [
        (np.square(np.abs(row) - magnitudes).sum(-1) + rates).min()
        for row in rows.reshape(-1, ROW_LENGTH)
    ]
    np.testing.assert_allclose(costs_found(rows, rate_costs, monkeypatch), best, rtol=1e-5)


def test_at_any_rates_the_search_finds_the_best_path_that_rounds_up_or_down(monkeypatch):
    random = np.random.default_rng(1)
    rows, rate_costs = short_rows(random), random.uniform(0, 3, (2, 16))
    quantisers, indices, magnitudes = all_paths()
    below, above = (np.maximum(2 * (indices + step) - quantisers, 0) for step in (-1, 1))
    rates = rate_costs[quantisers, indices].sum(-1)
    best = []
    for row in np.abs(rows).reshape(-1, ROW_LENGTH):
        adjacent = ((below < row) & (row < above)).all(-1)
        best.append((np.square(row - magnitudes).sum(-1) + rates)[adjacent].min())
    np.testing.assert_allclose(costs_found(rows, rate_costs, monkeypatch), best, rtol=1e-5)


@pytest.mark.parametrize("scale", [1, 30, 10 * MAX_INDEX])
@pytest.mark.parametrize("columns", [1, 8, 61])
def test_every_row_is_a_legal_path(scale, columns):
    random = np.random.default_rng(0)
    bands = random.laplace(0, scale, (3, 2, 19, columns))
    bands[..., 16:32] = 0  # The path must hold across skipped blocks.
    values = np.array(quantise(bands)[0][1], np.int64)
    quantisers, indices = follow(values)
    assert values.any()
    assert indices.max() <= MAX_INDEX
    assert (values * bands >= 0).all()
    np.testing.assert_array_equal(np.abs(values), np.maximum(2 * indices - quantisers, 0))


def scalar_error(rate):
    """For a unit Gaussian: uniform thresholds, centroids, and an ideal entropy coder."""

    def rate_and_error(step):
        edges = (np.arange(-200, 200) + 0.5) * step
        probs, moments = np.diff(stats.norm.cdf(edges)), np.diff(stats.norm.pdf(edges))
        used = probs > 1e-12
        return stats.entropy(probs, base=2), 1 - np.sum(moments[used] ** 2 / probs[used])

    return rate_and_error(optimize.brentq(lambda step: rate_and_error(step)[0] - rate, 0.03, 9))[1]


@pytest.mark.parametrize("deviation", [2, 5, 12])
def test_tcq_beats_scalar_quantisation_of_gaussian_noise_at_the_same_rate(deviation):
    noise = np.random.default_rng(0).normal(0, deviation, (3, 1, 256, 256))
    quantised, layout = quantise(noise)
    (segment,) = tiles.encode(quantised, layout, Runtime())
    rate = 8 * len(segment) / noise.size
    error = np.mean(np.square(noise - quantised[1])) / noise.var()
    gain = 10 * np.log10(scalar_error(rate) / error)
    assert gain > 0.4
    assert error > 2 ** (-2 * rate)  # Shannon's bound.
