"""Seeded signals of the kinds that the corpus lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

Signal = NDArray[Any]


def other_kinds(length: int, seed: int) -> dict[str, Signal]:
    random = np.random.default_rng(seed)
    time = np.arange(length)

    def noise(correlation: float = 0) -> Signal:
        coloured: Signal = lfilter(
            [np.sqrt(1 - correlation**2)], [1, -correlation], random.normal(size=length)
        )
        return coloured

    def events(probability: float) -> Signal:
        return random.random(length) < probability

    temperature = 12 + 6 * np.sin(time * 2 * np.pi / 144) + 4 * noise(0.999) + 0.1 * noise()
    orbit = _lorenz(length, random.normal(size=3))
    return {
        "sensor, one decimal": np.round(temperature, 1),
        "sensor, float32 with fill values": np.where(events(0.002), 1e4, temperature).astype("f4"),
        "counts times a gain": np.rint(900 * noise(0.95)) * 0.00123456789 - 0.4,
        "prices": np.round(80 * np.exp(np.cumsum(2e-4 * noise() * events(0.4))), 2),
        "simulation, float64": orbit,
        "simulation, float32": orbit.astype("f4"),
        "decay": np.exp(-time / length * 60) * (1.5 + np.cos(time / 50)),
        "chirp": np.sin(time**2 / length / 8).astype("f4"),
        "steps": np.cumsum(noise() * events(0.002)),
        "states": random.choice([0, 3, 4, 17, 250], length)[events(0.1).cumsum()].astype("i2"),
        "counter": np.cumsum(random.poisson(3, length)),
        "timestamps": 1_700_000_000 * 10**9 + 10**6 * (1000 * time + random.integers(0, 3, length)),
        "sparse spikes": (events(0.003) * random.lognormal(2, 1, length)).astype("f4"),
        "heavy tail": np.rint(random.lognormal(5, 2, length)).astype("i8"),
        "white noise": noise(),
        "uniform noise": random.integers(0, 1000, length).astype("i4"),
    }


def _lorenz(length: int, start: Signal) -> Signal:
    def slope(_time: float, point: Signal) -> list[float]:
        x, y, z = point
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    times = np.arange(length) / 2000
    orbit: Signal = solve_ivp(
        slope, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12
    ).y[0]
    return orbit
