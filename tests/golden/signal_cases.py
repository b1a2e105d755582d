"""Inputs that reach the rarer tools of `causal`'s columns, each with the options of `encode`."""

import numpy as np

from tests.samples import photo, signal

LOSSLESS = {"lossless": True}


def signal_cases():
    return _values() | _channels() | _long_layers()


def _values():
    random = np.random.default_rng(0)
    line = np.rint(300 * signal(200)).astype(np.int32)
    return {
        "stride": (48 * line + 5, LOSSLESS),
        "stride-outliers": (48 * line + (np.arange(200) % 90 == 50), LOSSLESS),
        "integer-palette": (random.integers(2**40, size=7)[random.integers(7, size=200)], LOSSLESS),
        "dropped-bits": (np.exp(8 * signal(100)).astype(np.float16).astype(np.float32), LOSSLESS),
        "both-nudges": (
            np.round(signal(600), 1) * 1.1 + (np.arange(600) % 97 == 5) / 2**50,
            LOSSLESS,
        ),
        "64-bit-fast": (_spiked(random), LOSSLESS | {"effort": "fast"}),
        "64-bit-default": (_spiked(random), LOSSLESS),
        "deep-picture": (photo(10, 12, 1).astype(np.int64) ** 5 + np.arange(12), LOSSLESS),
        "wide-picture": (photo(3, 30, 3).reshape(2, 1, 135), LOSSLESS),
        "wide-signal": (photo(3, 70, 1), LOSSLESS | {"kind": "signal"}),
    }


def _spiked(random):
    """Small numbers, then ones of the full width."""
    return np.append(random.integers(9, size=200), random.integers(-(2**63), 2**63 - 1, 30))


def _channels():
    random = np.random.default_rng(0)
    a, b, c = random.normal(0, 40, (3, 300))
    clicks = 500 * np.sin(np.arange(500) / 1.3) + 30_000 * (np.arange(500) % 170 == 160)
    slow = np.arange(4000) / 40
    drift = np.cumsum(np.cumsum(random.normal(size=(2, 4040)), axis=1), axis=1)
    u, v = (np.convolve(row, np.hanning(41), "valid") / 600 for row in drift)
    waves = np.stack([np.sin(slow) + u, np.cos(1.3 * slow) + v], axis=1)
    waves = np.column_stack([waves, waves.sum(axis=1)]) + random.normal(0, 0.02, (4000, 3))
    several = {"kind": "signal"}
    return {
        "two-guides": (np.stack([a, b, c, a - b], axis=1).astype(np.int16), several | LOSSLESS),
        "guided-knots": (waves, several | {"max_error": 0.1}),
        "no-taps": (np.arange(20) ** 2 // 7, LOSSLESS | {"effort": "fast"}),
        "clicks": (clicks.astype(np.int16), LOSSLESS),
        "high-order": (np.arange(200) ** 5 + random.integers(2, size=200), LOSSLESS),
    }


def _beats(length):
    """One shape over and over, at a period that drifts between whole samples, with a pause."""
    random = np.random.default_rng(0)
    time = np.arange(length)
    turns = time / 150.3 + (time / 9000) ** 2
    partials = np.sin(2 * np.pi * (np.outer(turns, np.arange(1, 40)) + random.random(39)))
    return 40 * partials.sum(axis=1) * (abs(time - 2500) > 300)


def _long_layers():
    random = np.random.default_rng(0)
    tune = np.resize(random.choice([0, 1, 5, 17, 90], 300), 7000).astype(np.uint8)
    steps = (np.arange(2**19 + 99) // 100_000).astype(np.uint8)
    return {
        "beats-default": (_beats(7000), {"max_error": 60}),
        "beats-max": (_beats(7000), {"max_error": 60, "effort": "max"}),
        "mapped-sequence": (tune, LOSSLESS),
        "segments": (steps, LOSSLESS | {"effort": "fast"}),
    }
