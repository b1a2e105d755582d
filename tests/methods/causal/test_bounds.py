"""`max_error` and `lossless` are promises, whatever the dtype, the magnitude and the method."""

from fractions import Fraction

import numpy as np
import pytest

import fracpress
from fracpress.methods.causal.values.encoder import exceeds
from fracpress.methods.registry import METHODS
from fracpress.samples import DTYPE_NAMES

EFFORTS = ("fast", "default", "max")


def shaped_noise(random, count):
    """Values within [-1, 1]: rough, wandering, smooth, stepped or spiky."""
    noise = random.normal(size=count)
    kinds = [
        noise,
        noise.cumsum(),
        np.sin(np.arange(count) / random.uniform(3, 60) + 1),
        (noise * (random.random(count) < 0.05)).cumsum(),
        noise * (random.random(count) < 0.05),
    ]
    chosen = kinds[random.integers(len(kinds))]
    return chosen / (np.abs(chosen).max() or 1)


def random_integers(random, dtype, count):
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    stride = int(random.choice([1, 1, 7]))
    size = 2 ** int(random.integers(1, 8 * dtype.itemsize + 1))
    centre = [low, high, 0, high // 3][random.integers(4)]
    numbers = (centre + int(part * size) // stride * stride for part in shaped_noise(random, count))
    return np.array([min(max(number, low), high) for number in numbers], dtype)


def random_floats(random, dtype, count):
    limits = np.finfo(dtype)
    exponents = [
        limits.minexp - 4,
        limits.maxexp - 1,
        0,
        7,
        random.integers(limits.minexp, limits.maxexp),
    ]
    noise, exponent = shaped_noise(random, count), int(random.choice(exponents))
    kinds = [
        np.ldexp(noise * 1.99, exponent),
        np.ldexp(1 + noise * limits.eps * 40, exponent),
        np.ldexp(noise, random.integers(limits.minexp, limits.maxexp, count)),
        np.ldexp(np.rint(noise * 90) / 91.7, exponent),
        np.round(noise * 30, random.integers(4)),
    ]
    values = kinds[random.integers(len(kinds))].astype(dtype)
    specials = [np.nan, np.inf, -np.inf, -0.0, limits.max, -limits.max, limits.smallest_subnormal]
    for _ in range(random.integers(3)):
        values[random.integers(count, size=3)] = random.choice(specials)
    return values


def random_case(dtype_name, seed):
    """Samples, their kind, and a bound from far below their precision to beyond their range."""
    random, dtype = np.random.default_rng([seed, *dtype_name.encode()]), np.dtype(dtype_name)
    shapes = [(300,), (int(random.integers(1, 9)),), (140, 3), (3, 70), (11, 13), (9, 10, 3)]
    shape = shapes[choice := random.integers(len(shapes))]
    count = int(np.prod(shape))
    if dtype.kind == "b":
        values = shaped_noise(random, count) > 0
    else:
        values = (random_floats if dtype.kind == "f" else random_integers)(random, dtype, count)
    finite = values[np.isfinite(values)].astype(np.float64)
    half_range = float(np.ptp(finite / 2)) if len(finite) else 1.0
    bounds = [
        0,
        0.1,
        1,
        2.5,
        5e-324,
        1.7e308,
        *(half_range * 0.1 ** random.uniform(0, [3, 3, 3, 18])),
    ]
    return values.reshape(shape), "signal" if choice < 4 else "image", float(random.choice(bounds))


def assert_within(original, decoded, bound):
    assert (decoded.shape, decoded.dtype) == (original.shape, original.dtype)
    exact = ~np.isfinite(original) | (bound == 0)
    assert decoded[exact].tobytes() == original[exact].tobytes()
    pairs = zip(original[~exact].tolist(), decoded[~exact].tolist(), strict=True)
    assert max((abs(Fraction(a) - Fraction(b)) for a, b in pairs), default=0) <= Fraction(bound)


def check(dtype_name, seed, method):
    samples, kind, bound = random_case(dtype_name, seed)
    options = {"method": method, "kind": kind, "effort": EFFORTS[seed % 3], "max_error": bound}
    assert_within(samples, fracpress.decode(fracpress.encode(samples, **options)), bound)
    # Parameters never give way to raw samples, as a file that grew does.
    document = fracpress.encode(samples, output="parameters", **options)
    assert_within(samples, fracpress.decode(document), bound)


@pytest.mark.parametrize("dtype_name", DTYPE_NAMES)
def test_causal_keeps_to_the_bound(dtype_name):
    for seed in range(40 if dtype_name.startswith("float") else 12):
        check(dtype_name, seed, "causal")


@pytest.mark.parametrize("method", [method.name for method in METHODS if method.name != "causal"])
def test_the_residual_layer_keeps_every_method_to_the_bound(method):
    for dtype_name in DTYPE_NAMES:
        for seed in range(0, 12 if dtype_name.startswith("float") else 6, 3):
            check(dtype_name, seed, method)


@pytest.mark.parametrize("bound", [0, 3])
def test_every_short_length_round_trips(bound):
    walk = np.random.default_rng(0).integers(-9, 10, 40).cumsum()
    for length in range(1, 41):
        file = fracpress.encode(walk[:length], method="causal", max_error=bound)
        assert_within(walk[:length], fracpress.decode(file), bound)


def test_an_error_that_a_subtraction_rounds_away_is_still_too_large():
    first, second = np.array([1.0, 1.0, 1.5]), np.array([-1e-30, 0.0, 0.5])
    assert exceeds(first, second, 1.0).tolist() == [True, False, False]
