"""Answers that owe nothing to the methods: MAP points, moments and densities.

Their model calls are not part of any run's cost, and none is spent on a user's model unless it is asked for.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import StandIns
from fastslow.core.problem import Problem
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.optimise.curvature import gradient, hessian, linearise
from fastslow.problems import quadrature
from fastslow.problems.base import SmoothedReference

if TYPE_CHECKING:
    from fastslow.core.gaussian_fit import GaussianFit

MOST_MAPS = 8  # a ring of minimisers has no end
SMALLEST_NU = 1e-3  # below this the posterior is a point for every purpose, and rounding would take over


class Truth:
    """The target exp(−Φ_R/ν²) in the user's units. `label` says how it is known, and `exact` whether it is."""

    ess: Array | float = np.inf  # behind each mean, if it comes from samples

    def __init__(
        self, problem: Problem, maps: Array, mean: Array, cov: Array, label: str, exact: bool
    ) -> None:
        self.problem = problem
        self.maps = maps
        self.mean = mean
        self.cov = cov
        self.label = label
        self.exact = exact

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    @property
    def radius(self) -> float:
        """The posterior's own size, in the units of `error`."""
        return float(np.linalg.norm(self.sd))

    def error(self, points: Array) -> Array:
        """The distance from each point to the nearest MAP."""
        gaps = wrap(np.atleast_2d(points)[:, None] - self.maps, self.problem.known.period)
        return np.sqrt(np.einsum("nmd,nmd->nm", gaps, gaps).min(axis=1))

    def nearest_map(self, point: Array) -> Array:
        return self.maps[np.linalg.norm(wrap(point - self.maps, self.problem.known.period), axis=1).argmin()]

    def window(self, coordinate: int) -> tuple[float, float]:
        """An interval that holds nearly all the mass."""
        return self.mean[coordinate] - 4 * self.sd[coordinate], self.mean[coordinate] + 4 * self.sd[
            coordinate
        ]

    def density(self, x: Array, y: Array, pair: tuple[int, int] = (0, 1)) -> Array:
        """The marginal of a pair of coordinates, with one row for each y."""
        return gaussian_density(self.mean[list(pair)], self.cov[np.ix_(pair, pair)], x, y)

    def marginal(self, x: Array, coordinate: int) -> Array:
        sd = self.sd[coordinate]
        return np.exp(-(((x - self.mean[coordinate]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


class ClosedFormTruth(Truth):
    """A problem's own subclass gives its densities, which may be far from Gaussian."""

    def __init__(self, problem: Problem, mean: Array, cov: Array, exact: bool) -> None:
        label = "exact, in closed form" if exact else "approximate, in closed form"
        super().__init__(problem, find_maps(problem), mean, cov, label, exact)

    def cumulative(self, x: Array, coordinate: int) -> Array:
        raise NotImplementedError


class FieldTruth(Truth):
    """The mean and deviation of each cell. No MAP is known, so errors are from the mean, in deviations."""

    def __init__(self, problem: Problem, mean: Array, sd: Array, label: str) -> None:
        self.problem, self.maps, self.mean, self._sd = problem, mean[None], mean, sd
        self.label, self.exact = label, False

    @property
    def sd(self) -> Array:
        return self._sd

    @property
    def radius(self) -> float:
        return 1.0

    def error(self, points: Array) -> Array:
        """The root mean square over the cells."""
        return np.sqrt(np.mean(((np.atleast_2d(points) - self.mean) / self.sd) ** 2, axis=1))


class QuadratureTruth(Truth):
    def __init__(self, problem: Problem, nu: float) -> None:
        self.nu = nu
        self.centres, values, self.size = quadrature.cells(problem, nu)
        self.lowest = values.min()
        weights = np.exp(-(values - self.lowest) / nu**2)
        self.normaliser = weights.sum() * self.size.prod()
        self.weights = weights / weights.sum()
        mean = np.einsum("n,ni->i", self.weights, self.centres)
        deviations = self.centres - mean
        cov = np.einsum("n,ni,nj->ij", self.weights, deviations, deviations)
        super().__init__(problem, find_maps(problem), mean, cov, "exact, by quadrature", exact=True)
        self.columns = [self._column_masses(coordinate) for coordinate in (0, 1)]

    def window(self, coordinate: int) -> tuple[float, float]:
        if period := self.problem.known.period:
            return -period / 2, period / 2
        places, masses = self.columns[coordinate]
        low, high = places[np.searchsorted(np.cumsum(masses), [5e-4, 1 - 5e-4])]
        return low - 0.08 * (high - low), high + 0.08 * (high - low)

    def density(self, x: Array, y: Array, pair: tuple[int, int] = (0, 1)) -> Array:
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)[:, pair]
        values = self.problem.potential(points).reshape(len(y), len(x))
        return np.exp(-(values - self.lowest) / self.nu**2) / self.normaliser

    def marginal(self, x: Array, coordinate: int) -> Array:
        places, masses = self.columns[coordinate]
        return np.interp(x, places, masses / self.size[coordinate])

    def _column_masses(self, coordinate: int) -> tuple[Array, Array]:
        places, size = self.centres[:, coordinate], self.size[coordinate]
        masses = np.bincount(np.rint((places - places.min()) / size).astype(int), self.weights)
        return places.min() + size * np.arange(len(masses)), masses


def gaussian_density(mean: Array, cov: Array, x: Array, y: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    correlation = np.clip(cov[0, 1] / sd[0] / sd[1], -1 + 1e-12, 1 - 1e-12)
    u, v = (x - mean[0]) / sd[0], (y[:, None] - mean[1]) / sd[1]
    squeeze = 1 - correlation**2
    exponent = (u * u - 2 * correlation * u * v + v * v) / (2 * squeeze)
    return np.exp(-exponent) / (2 * np.pi * sd.prod() * np.sqrt(squeeze))


@functools.lru_cache(maxsize=32)
def find_maps(problem: Problem) -> Array:
    """Every global minimiser of Φ_R, one a row, for a built-in problem."""
    from scipy.optimize import root

    known, evaluator = problem.known, Evaluator(problem)
    if known.reference is not None:
        return known.reference.map[None]
    if known.linear:
        point = problem.start
        for _ in range(2):  # the second pass removes the rounding of the first
            residual, jacobian = linearise(evaluator, point)
            point = point - np.linalg.lstsq(jacobian, residual)[0]
        return point[None]
    centres, values, size = quadrature.deepest_cells(problem, 0.02)
    floor, reach = values.min() + 2e-4, np.ptp(np.array(known.box, dtype=float), axis=1) / 200
    maps: list[Array] = []
    for _ in range(3 * MOST_MAPS):
        if not values.min() <= floor or len(maps) == MOST_MAPS:
            break
        guess = centres[values.argmin()]
        found = wrap(root(lambda point: gradient(evaluator, point), guess, tol=1e-13).x, known.period)
        if not problem.potential(found)[0] <= values.min() + 1e-9:  # at a kink or an edge, no slope is zero
            found = guess
        if all(np.abs(wrap(found - other, known.period)).max() > 1e-3 for other in maps):
            maps.append(found)
        values = np.where((np.abs(centres - guess) <= reach + size).all(axis=1), np.inf, values)
    heights = problem.potential(np.array(maps))
    return np.unique(np.array(maps)[heights <= heights.min() + 1e-10], axis=0)


def mode_hessian(problem: Problem) -> Array:
    """The Hessian of Φ_R, in the inner coordinates, at the stiffest MAP of a built-in problem."""
    if isinstance(problem.known.reference, SmoothedReference):
        return problem.known.reference.hessian
    # Studies take their step sizes from it, so one that a stand-in may have computed is remembered apart.
    return _mode_hessian(problem, StandIns.allowed() is not None)


@functools.lru_cache(maxsize=32)
def _mode_hessian(problem: Problem, _provisional: bool) -> Array:
    evaluator = Evaluator(problem)
    return max(
        (hessian(evaluator, point) for point in problem.prior.to_inner(find_maps(problem))), key=np.trace
    )


def has_truth(problem: Problem) -> bool:
    return problem.known.box is not None or problem.known.linear or problem.known.reference is not None


@functools.lru_cache(maxsize=16)
def truth(problem: Problem, nu: float = 1.0) -> Truth | None:
    """The best available answer at this ν, or None for a problem about which nothing is known."""
    known, nu = problem.known, max(nu, SMALLEST_NU)
    if known.closed_form is not None:
        return known.closed_form(problem, nu)
    if known.box is not None:
        return QuadratureTruth(problem, nu)
    if not has_truth(problem):
        return None
    maps = find_maps(problem)
    stretch = problem.prior.stretch(problem.prior.to_inner(maps[0]))
    laplace = np.linalg.inv(mode_hessian(problem)) * np.outer(stretch, stretch)
    if known.reference is None:
        return Truth(problem, maps, maps[0], nu**2 * laplace, "exact, in closed form", exact=True)
    if nu != 1:
        return Truth(
            problem, maps, maps[0], nu**2 * laplace, "Gaussian approximation at the MAP", exact=False
        )
    if isinstance(known.reference, SmoothedReference):
        label = f"{known.reference.label}; drawn as a Gaussian"
        return Truth(problem, maps, known.reference.mean, known.reference.cov, label, exact=False)
    rescale = known.reference.sd / np.sqrt(np.diag(laplace))
    cov = laplace * np.outer(rescale, rescale)
    label = f"{known.reference.label}; drawn as a Gaussian, with the correlations at the MAP"
    return Truth(problem, maps, known.reference.mean, cov, label, exact=False)


def approximate_truth(problem: Problem, fit: "GaussianFit", nu: float = 1.0) -> Truth:
    """What stands in for the truth on a user's problem, once they have paid for a fit at the MAP."""
    cov = max(nu, SMALLEST_NU) ** 2 * fit.cov
    return Truth(problem, fit.mean[None], fit.mean, cov, "Gaussian approximation at the MAP", exact=False)
