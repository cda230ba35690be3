"""Parameters of a chaotic system from its time averages, where derivatives are useless.

The averages over a finite time are a smooth function of the parameters plus a roughness at every small scale.
Explorers close together feel only the roughness; a large σ feels the smooth part.
"""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import inlined, loop
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, SmoothedReference, stored

STEP = 0.01
SPIN_UP, END = 2000, 5000  # steps: the averages are over 20 ≤ t ≤ 50
ORIGIN = (1.0, 1.0, 25.0)
DATA = (23.723, 63.186, 80.368)
NOISE_SD = (0.185, 0.617, 1.044)
WORTH_ARRAYS = 30  # points from which uncompiled NumPy arrays beat one Python float at a time


@inlined
def _midpoint_step(x: Any, y: Any, z: Any, rho: Any, beta: Any) -> tuple[Any, Any, Any]:
    """x' = 10(y − x), y' = x(ρ − z) − y, z' = xy − βz"""
    u = x + STEP / 2 * (10 * (y - x))
    v = y + STEP / 2 * (x * (rho - z) - y)
    w = z + STEP / 2 * (x * y - beta * z)
    return x + STEP * (10 * (v - u)), y + STEP * (u * (rho - w) - v), z + STEP * (u * v - beta * w)


@inlined
def _averages(rho: Any, beta: Any) -> tuple[Any, Any, Any]:
    x, y, z = ORIGIN
    height = xx = yy = 0.0
    for step in range(END):
        x, y, z = _midpoint_step(x, y, z, rho, beta)
        if step >= SPIN_UP:
            height, xx, yy = height + z, xx + x * x, yy + y * y
    return height / (END - SPIN_UP), xx / (END - SPIN_UP), yy / (END - SPIN_UP)


@loop
def _averages_of_rows(points: Array) -> Array:
    out = np.empty((len(points), 3))
    for i in range(len(points)):  # as Python, plain floats are four times as fast as NumPy's
        out[i, 0], out[i, 1], out[i, 2] = _averages(float(points[i, 0]), float(points[i, 1]))
    return out


@loop
def orbit(rho: float, beta: float) -> Array:
    """(x, y, z) at each of the steps that are averaged."""
    out = np.empty((END - SPIN_UP, 3))
    x, y, z = ORIGIN
    for step in range(END):
        x, y, z = _midpoint_step(x, y, z, float(rho), float(beta))
        if step >= SPIN_UP:
            out[step - SPIN_UP, 0], out[step - SPIN_UP, 1], out[step - SPIN_UP, 2] = x, y, z
    return out


def is_compiled() -> bool:
    """False while a server's compiler is still at work on the model."""
    return bool(_averages_of_rows.compiled(np.empty((2, 2))))


def time_averages(points: Array) -> Array:
    """The forward map: rows (ρ, β) give the means of z, x² and y²."""
    points = np.array(points, dtype=float, order="C")
    if len(points) >= WORTH_ARRAYS and not _averages_of_rows.compiled(points):
        return np.column_stack(_averages.interpreted(*points.T))
    return _averages_of_rows(points)


class Lorenz(BuiltIn):
    key = "lorenz"
    title = "Lorenz"
    summary = "Two parameters of a chaotic system, from time averages. Derivatives are useless; a large σ is the cure."
    multiscale = {"sigma": 0.3, "delta": 1e-4, "dt": 0.01, "scheme": "implicit"}
    fit_source = "implicit"  # Gauss-Newton would measure the roughness

    def build(self) -> Problem:
        from scipy.stats import lognorm, norm

        prior = {"rho": norm(33, 4), "beta": lognorm(0.25, scale=2.2)}
        problem = Problem(time_averages, DATA, NOISE_SD, prior, vectorized=True)
        facts = stored("lorenz")
        mode, mean, cov, hessian = (np.array(facts[name]) for name in ("map", "mean", "cov", "hessian"))
        label = f"quadrature over {facts['points']:,} points"
        problem.known = Known(
            reference=SmoothedReference(mode, mean, np.sqrt(np.diag(cov)), label, cov, hessian)
        )
        return problem


def lorenz() -> Problem:
    """ρ and β of the Lorenz system, from the means of z, x² and y² over 20 ≤ t ≤ 50."""
    return Lorenz().problem()
