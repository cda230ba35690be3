"""Neal's funnel ("Slice sampling", Annals of Statistics, 2003), the shape of a hierarchical model."""

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.problem import Known, Problem, Reference
from fastslow.problems.base import BuiltIn, compiled_problem
from fastslow.problems.truth import ClosedFormTruth

SCORES = np.linspace(-6, 6, 241)  # of θ₁, over which the other parameters' densities are summed


@kernel
def _scaled(points: Array, count: int, constants: Array, out: Array) -> None:
    """The members' normalising factor is linear in θ₁, so it only moves θ₁'s residual."""
    dim = points.shape[1]
    for i in range(count):
        out[i, 0] = points[i, 0] / 3 + 1.5 * (dim - 1)
        for k in range(1, dim):
            out[i, k] = points[i, k] * np.exp(-points[i, 0] / 2)


def _normal(x: Array, mean: float, variance: Array | float) -> Array:
    return np.exp(-((x - mean) ** 2) / variance / 2) / np.sqrt(2 * np.pi * variance)


class FunnelTruth(ClosedFormTruth):
    """At any ν, θ₁ is Gaussian, and given θ₁ so are the rest."""

    def __init__(self, problem: Problem, nu: float) -> None:
        members, self.nu = problem.dim - 1, nu
        self.centre, self.variance = 4.5 * members * (nu**2 - 1), 9 * nu**2
        self.spreads = nu**2 * np.exp(np.minimum(self.centre + 3 * nu * SCORES, 600))
        self.weights = _normal(SCORES, 0, 1) * (SCORES[1] - SCORES[0])
        spread = nu**2 * np.exp(min(self.centre + self.variance / 2, 600))
        cov = np.diag([self.variance] + [spread] * members)
        super().__init__(problem, np.array([self.centre] + [0.0] * members), cov, exact=True)

    def window(self, coordinate: int) -> tuple[float, float]:
        if coordinate:
            reach = 4 * self.spreads[np.searchsorted(SCORES, 1.2)] ** 0.5
            return -reach, reach
        return self.centre - 10 * self.nu, self.centre + 10 * self.nu

    def density(self, x: Array, y: Array, pair: tuple[int, int] = (0, 1)) -> Array:
        if pair[1] == 0:
            return self.density(y, x, pair[::-1]).T
        if pair[0] == 0:
            return self.marginal(x, 0) * _normal(y[:, None], 0, self.nu**2 * np.exp(np.clip(x, -600, 600)))
        return (_normal(y[:, None], 0, self.spreads) * self.weights) @ _normal(x[:, None], 0, self.spreads).T

    def marginal(self, x: Array, coordinate: int) -> Array:
        if coordinate:
            return _normal(x[:, None], 0, self.spreads) @ self.weights
        return _normal(x, self.centre, self.variance)

    def cumulative(self, x: Array, coordinate: int) -> Array:
        from scipy.special import ndtr

        if coordinate:
            return ndtr(x[:, None] / self.spreads**0.5) @ self.weights
        return ndtr((x - self.centre) / self.variance**0.5)


class Funnel(BuiltIn):
    key = "funnel"
    title = "Funnel"
    summary = "θ₁ sets the width of the rest. A step that suits the mouth blows up in the neck; a smaller one crawls."
    multiscale = {"sigma": 1e-3, "delta": 1e-4, "dt": 2e-3}

    dim = param.Integer(
        2, bounds=(2, 20), label="Parameters", doc="With more, the mode lies further down the neck"
    )

    def build(self) -> Problem:
        first = np.eye(self.dim)[0]
        sd = np.where(first, 3, np.exp(9 / 4))
        reference = Reference(-4.5 * (self.dim - 1) * first, np.zeros(self.dim), sd, "exact, in closed form")
        known = Known(reference=reference, closed_form=FunnelTruth)
        return compiled_problem(_scaled, known, data=[0] * self.dim, start=[1] * self.dim)


def funnel(dim: int = 2) -> Problem:
    """θ₁ ~ N(0, 3²), and given θ₁ each other parameter is N(0, e^θ₁). Neal's has `dim=10`."""
    return Funnel(dim=dim).problem()
