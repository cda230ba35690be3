"""The predator-prey equations u' = (α − βv)u, v' = (δu − γ)v, solved by Taylor series.

The right-hand side is quadratic, so the series follows from a short recurrence. At this order the
solution is good to round-off, and so smooth enough in the parameters for the smallest differences.
"""

import numpy as np

from fastslow.core.compiling import inlined, loop

_ORDER = 16
_TOLERANCE = 1e-14
_MAX_STEPS = 20_000


@inlined
def _series_at(terms: np.ndarray, t: float) -> float:
    total = 0.0
    for k in range(_ORDER, -1, -1):
        total = total * t + terms[k]
    return total


@loop
def populations(parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Rows (α, β, γ, δ, u₀, v₀) and rising times from 0 give (n, 2, times): prey, then predators.

    Times that cannot be reached, because the cycle is absurdly fast or a population has left the range
    of floating point, give NaN.
    """
    out = np.full((len(parameters), 2, len(times)), np.nan)
    u, v = np.empty(_ORDER + 1), np.empty(_ORDER + 1)
    for row in range(len(parameters)):
        alpha, beta, gamma, delta, u[0], v[0] = parameters[row]
        now, reached = 0.0, 0
        for _ in range(_MAX_STEPS):
            if reached == len(times) or not (0 < u[0] < np.inf and 0 < v[0] < np.inf):
                break
            for k in range(_ORDER):
                uv = 0.0
                for i in range(k + 1):
                    uv += u[i] * v[k - i]
                u[k + 1] = (alpha * u[k] - beta * uv) / (k + 1)
                v[k + 1] = (delta * uv - gamma * v[k]) / (k + 1)
            step = 1.0
            for k in (_ORDER - 1, _ORDER):  # either term alone may vanish by symmetry
                size = abs(u[k] / u[0]) + abs(v[k] / v[0])
                step = min(step, (_TOLERANCE / size) ** (1 / k))
            while reached < len(times) and times[reached] <= now + step:
                out[row, 0, reached] = _series_at(u, times[reached] - now)
                out[row, 1, reached] = _series_at(v, times[reached] - now)
                reached += 1
            u[0], v[0], now = _series_at(u, step), _series_at(v, step), now + step
    return out
