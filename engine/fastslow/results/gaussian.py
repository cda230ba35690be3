"""The Gaussian at the mode, in the user's units: the answer where there are no samples."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.laws import Law
from fastslow.core.problem import Problem
from fastslow.optimise.laplace import Mode
from fastslow.results.estimates import TAILS

NORMAL_975 = 1.959963984540054
REACH = 3  # deviations within which the edge of a prior bends the posterior
SHARP = 0.1  # a prior's density at its edge, beside that just inside, above which the edge is a wall
DRAWS = 4000


class Cut(NamedTuple):
    """A parameter's marginal beside a wall, as values and their distribution function."""

    values: Array
    shares: Array
    on_bound: bool


class GaussianAtMode:
    """Its columns are the parameters and then the noise levels, each of which is Gaussian in its logarithm.

    Beside a wall of a named prior the inner coordinate is far from Gaussian. There the data's part is taken as
    Gaussian in the user's units, and multiplied by the prior itself.
    """

    def __init__(self, problem: Problem, point: Array, mode: Mode | None) -> None:
        self.problem, self.point, self.mode, dim = problem, point, mode, problem.dim
        count = dim + len(problem.likelihood.levels)
        self.levels, self.root = np.full(count - dim, np.nan), np.full((count, count), np.nan)
        self.loose, self.cuts = np.zeros(count, bool), {}
        if mode is not None:
            self.root[:], self.loose[:dim] = 0, mode.unbounded
            self.root[:dim, :dim] = mode.root
            if mode.row is not None and count > dim:
                self.levels, errors = problem.likelihood.level_estimates(mode.row[: len(problem.data)], dim)
                self.root[dim:, dim:] = np.diag(errors)
        self.spread = np.where(self.loose, np.inf, np.linalg.norm(self.root, axis=1))
        self.map = self._to_user(np.zeros(count))
        for i, law in problem.prior.laws.items() if mode is not None else ():
            if cut := _cut(law, point[i], self.spread[i]):
                self.cuts[i] = cut

    @property
    def on_bound(self) -> Array:
        dim, found = self.problem.dim, np.zeros(len(self.map), bool)
        if self.mode is not None:
            gaps = np.abs(self.problem.prior.bounds - self.point).min(axis=0)
            found[:dim] = self.mode.walled & (gaps < 1e-3 * self.spread[:dim])
        found[[i for i, cut in self.cuts.items() if cut.on_bound]] = True
        return found

    @property
    def cov(self) -> Array:
        stretch = np.append(
            self.problem.prior.stretch(self.point), self.problem.likelihood.level_stretch(self.levels)
        )
        for i, cut in self.cuts.items():
            stretch[i] = (
                np.std(np.interp((np.arange(DRAWS) + 0.5) / DRAWS, cut.shares, cut.values)) / self.spread[i]
            )
        cov = self.root @ self.root.T
        cov[self.loose] = cov[:, self.loose] = np.nan
        cov[self.loose, self.loose] = np.inf
        return cov * np.outer(stretch, stretch)

    @property
    def interval(self) -> Array:
        """None for a parameter on a bound of a flat prior, where the slope decides and the curvature does not."""
        ends = self._to_user(np.outer([-NORMAL_975, NORMAL_975], self.spread)).T
        ends[: self.problem.dim] = np.clip(ends[: self.problem.dim].T, *self.problem.prior.bounds).T
        ends[self.on_bound] = np.nan
        for i, cut in self.cuts.items():
            ends[i] = np.interp(TAILS, cut.shares, cut.values)
        return ends

    def draws(self) -> Array:
        """The same each time, in pairs of opposites."""
        from scipy.special import ndtr

        normals = np.random.default_rng(0).standard_normal((DRAWS // 2, len(self.map)))
        normals /= np.sqrt(np.mean(normals**2, axis=0))
        moves = np.vstack([normals, -normals]) @ self.root.T
        draws = self._to_user(moves)
        for i, cut in self.cuts.items():
            draws[:, i] = np.interp(ndtr(moves[:, i] / self.spread[i]), cut.shares, cut.values)
        draws[:, self.loose] = np.nan
        return draws

    def _to_user(self, moves: Array) -> Array:
        inner, logs = np.split(moves, [self.problem.dim], axis=-1)
        return np.concatenate(
            [
                self.problem.prior.to_user(self.point + inner),
                self.problem.likelihood.levels_at(self.levels, logs),
            ],
            axis=-1,
        )


def _cut(law: Law, score: float, spread: float) -> Cut | None:
    """None if no wall is near. The prior's part of the precision is 1, and its pull balances the data's."""
    precision, value, stretch = (
        max(spread**-2 - 1, 0),
        law.value(np.array(score)),
        law.stretch(np.array(score)),
    )
    side = int(score > 0)
    wall = (law.low, law.high)[side]
    if not (np.isfinite(wall) and 0 < stretch < np.inf and abs(wall - value) < REACH * spread * stretch):
        return None
    at_edge, inside = law.law.logpdf(law.value(np.array([4.75, 1.64]) * (2 * side - 1)))
    if at_edge < inside + np.log(SHARP):
        return None
    scores = np.linspace(-8, 8, 3201)
    values = law.value(scores)
    moves = (values - value) / stretch
    log_likelihood = score * moves - precision * moves**2 / 2
    masses = np.exp((logs := log_likelihood - scores**2 / 2) - logs.max())
    peak = np.nanargmax(log_likelihood + law.law.logpdf(values))
    # The data must press on the wall: a flat posterior has its highest point anywhere.
    pressed = (precision > 1 or abs(score) > 1) and abs(values[peak] - wall) < 0.1 * spread * stretch
    return Cut(values, (np.cumsum(masses) - masses / 2) / masses.sum(), bool(pressed))
