"""Matérn's correlation, with distances scaled so that a smoothness of ½ gives exp(−r)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fastslow.core.arrays import Array

AS_GOOD_AS_INFINITE = 1e6  # a smoothness whose correlations are the squared exponential's to six digits
LOG_DISTANCES = np.linspace(np.log(1e-9), np.log(1e3), 6000)  # of a table, which is then good to 1e-11


@lru_cache(16)
def correlation(smoothness: float) -> Callable[[Array], Array]:
    """As a function of the distance in lengths."""
    if smoothness >= AS_GOOD_AS_INFINITE:
        return lambda r: np.exp(-r * r / 2)
    if smoothness == 0.5:
        return lambda r: np.exp(-r)
    if smoothness == 1.5:
        return lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
    from scipy.interpolate import CubicSpline

    # Bessel functions are slow, and overflow at a high order. But it is also the mean of exp(−r²/2s) over
    # s ~ Gamma(ν, 1/ν), which the trapezoid rule in log s gives to rounding.
    width = smoothness**-0.5
    logs = np.linspace(-30 * width**2 - 8 * width, np.log(1 + 8 * width + 40 * width**2), 1500)
    weights = np.exp(smoothness * (logs - np.expm1(logs)))
    values = np.exp(-np.exp(2 * LOG_DISTANCES[:, None] - logs) / 2) @ (weights / weights.sum())
    cubics, step = CubicSpline(LOG_DISTANCES, values).c, LOG_DISTANCES[1] - LOG_DISTANCES[0]

    def tabulated(r: Array) -> Array:
        logs = np.minimum(np.log(np.maximum(r, 1e-9)), LOG_DISTANCES[-2]) - LOG_DISTANCES[0]
        nodes = (logs / step).astype(int)
        t, (a, b, c, d) = logs - nodes * step, cubics
        return np.where(r > 0, ((a[nodes] * t + b[nodes]) * t + c[nodes]) * t + d[nodes], 1.0)

    return tabulated
