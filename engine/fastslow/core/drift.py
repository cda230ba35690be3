"""Errors that drift: an Ornstein-Uhlenbeck process in time, which at even times is AR(1).

Two errors of one series, a gap g apart, have the correlation ρᵍ. Gaps are in units of the series' usual one. The
process is Markov, so its precision Q is tridiagonal, and all that follows takes time linear in the data. With
x = −g log ρ for each pair of neighbours a and b,

    eᵀQe = Σ [(a − b)² / (2 sinh x) + (a² + b²) tanh(x/2) / 2] + (first² + last²) / 2
    log det Q = −Σ log(1 − exp(−2x))
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.laws import Law
from fastslow.core.levels import Level
from fastslow.core.weights import Weights

ALIKE = 1 / 256  # in their logarithms: such gaps count as their mean, which bounds the work at uneven times
FEWEST_CELLS, CELLS_PER_ROOT = 96, 3  # the posterior of arcsin ρ has a deviation of 1/√n
SCORES = 6.0  # of a given prior, within which the cells lie
WEIGHTY = 1e-12  # of the posterior of ρ: a cell with less is passed over
BLOCK = 1_000_000  # numbers held at once


@dataclass(frozen=True, eq=False)
class Timeline:
    """`order` lists the errors a series at a time, each by its times. `gaps` is infinite between two series."""

    order: Array
    gaps: Array

    def whitening(self, correlation: float) -> Weights:
        """To innovations: what each error adds to its share of the one before, in deviations."""
        shares, diagonal = correlation**self.gaps, np.ones(len(self.order))
        with np.errstate(divide="ignore"):
            diagonal[self.order[1:]] = inverse = (-np.expm1(2 * self.gaps * np.log(correlation))) ** -0.5
        joined = np.isfinite(self.gaps)
        return Weights(diagonal, self.order[1:][joined], self.order[:-1][joined], -(shares * inverse)[joined])


class Estimate(NamedTuple):
    """The errors are those of the level's logarithm, and of the logarithm of ρ / (1 − ρ)."""

    level: float
    level_error: float
    correlation: float
    correlation_error: float

    @classmethod
    def of(cls, shares: Array, logs: Array, variances: Array | float, correlations: Array) -> "Estimate":
        """From the posterior of ρ at these values, and the mean and variance of the level's logarithm at each."""
        odds = np.log(correlations / (1 - correlations))
        level_variance = shares @ (variances + (logs - shares @ logs) ** 2)
        return cls(
            math.exp(shares @ logs),
            math.sqrt(level_variance),
            float(shares @ correlations),
            math.sqrt(shares @ (odds - shares @ odds) ** 2),
        )


class Drift:
    """A correlation that is estimated. Like a `Level` it is integrated out given θ, over a fixed row of cells.

    The default prior is uniform from 0 to 1. `level` is the size's, if that is estimated too, and takes one error
    that stands for them all.
    """

    def __init__(self, name: str, timeline: Timeline, law: Law | None, level: Level | None) -> None:
        self.name, self.timeline, self.law, self.level = name, timeline, law, level
        self.count = len(timeline.order)
        ends = np.arcsin(law.value(np.array([-SCORES, SCORES]))) if law else np.array([0, np.pi / 2])
        angles = np.linspace(
            ends[0], ends[1], 2 * max(FEWEST_CELLS, int(CELLS_PER_ROOT * self.count**0.5)) + 1
        )
        self.edges, self.correlations = np.sin(angles[::2]), np.minimum(np.sin(angles[1::2]), 1 - 1e-12)
        masses = np.diff(law.law.cdf(self.edges) if law else self.edges)
        self.log_prior = np.log(np.maximum(masses, 1e-300))

        kinds = np.unique(np.round(np.log(timeline.gaps) / ALIKE), return_inverse=True)[1]
        self._kinds, self._by_kind, sizes = kinds, np.argsort(kinds, kind="stable"), np.bincount(kinds)
        self._firsts = np.cumsum(sizes) - sizes
        x = -np.outer(np.bincount(kinds, timeline.gaps) / sizes, np.log(self.correlations))
        self._of_steps, self._of_sizes = np.exp(-x) / -np.expm1(-2 * x), np.tanh(x / 2) / 2
        self._log_weights = self.log_prior - sizes @ np.log(-np.expm1(-2 * x)) / 2

    def density(self, correlations: Array) -> Array:
        """Of the prior."""
        return self.law.density(correlations) if self.law else np.ones_like(correlations)

    def potential(self, errors: Array) -> Array:
        from scipy.special import logsumexp

        return np.concatenate([-logsumexp(self._posterior(rows)[1], axis=1) for rows in self._pieces(errors)])

    def weights(self, error: Array) -> Weights:
        """W such that ½|W e|² has the potential's gradient here: a root of the posterior mean of Q / s²."""
        from scipy.linalg import cholesky_banded

        sizes, shares, cells = self._shares(error)
        if self.level:
            shares = shares * [self.level.precisions(size[None])[0] for size in sizes]
        steps, ends = ((table[:, cells] @ shares)[self._kinds] for table in (self._of_steps, self._of_sizes))
        diagonal = np.append(steps + ends, shares.sum() / 2) + np.append(shares.sum() / 2, steps + ends)
        order, bands = self.timeline.order, np.array([np.append(0, -steps), diagonal])
        if not np.isfinite(bands).all():
            return Weights(np.full(self.count, np.nan))
        above, own = cholesky_banded(bands)
        return Weights(own[np.argsort(order)], order[:-1], order[1:], above[1:])

    def estimate(self, error: Array, fitted: float) -> Estimate:
        """From the errors at a best fit of so many parameters."""
        sizes, shares, cells = self._shares(error, fitted)
        found = [self.level.estimate(size[None], fitted) if self.level else (1.0, 0.0) for size in sizes]
        levels, errors = np.transpose(found)
        return Estimate.of(shares, np.log(levels), errors**2, self.correlations[cells])

    def weights_at(self, estimate: Estimate) -> Weights:
        return self.timeline.whitening(estimate.correlation).scaled(1 / estimate.level)

    def draw(self, errors: Array, normals: Array) -> Array:
        """For each row, any level and then the correlation, at these normal scores of their posterior."""
        from scipy.special import ndtr

        drawn = []
        for rows, scores in zip(self._pieces(errors), self._pieces(normals), strict=True):
            sizes, logs = self._posterior(rows)
            masses = np.exp(logs - logs.max(axis=1, keepdims=True))
            totals, each = np.cumsum(masses, axis=1), np.arange(len(rows))
            wanted = ndtr(scores[:, -1]) * totals[:, -1]
            cell = np.minimum(np.sum(totals < wanted[:, None], axis=1), totals.shape[1] - 1)
            beyond = (totals[each, cell] - wanted) / masses[each, cell]
            correlations = self.edges[cell + 1] - beyond * np.diff(self.edges)[cell]
            levels = [self.level.draw(sizes[each, cell, None], scores[:, 0])] if self.level else []
            drawn.append(np.column_stack([*levels, correlations]))
        return np.vstack(drawn)

    def _pieces(self, rows: Array) -> list[Array]:
        size = max(1, BLOCK // (self.count + len(self.correlations)))
        return [rows[first : first + size] for first in range(0, max(len(rows), 1), size)]

    def _squares(self, errors: Array) -> Array:
        """eᵀQe, for each row and each cell."""
        ordered = errors[:, self.timeline.order]
        squares = ordered**2
        steps, sizes = (
            np.add.reduceat(pairs[:, self._by_kind], self._firsts, axis=1)
            for pairs in (np.diff(ordered) ** 2, squares[:, 1:] + squares[:, :-1])
        )
        return steps @ self._of_steps + sizes @ self._of_sizes + (squares[:, :1] + squares[:, -1:]) / 2

    def _posterior(self, errors: Array) -> tuple[Array, Array]:
        """For each row and each cell, the size of a typical innovation, and the log of prior times likelihood."""
        squares = self._squares(errors)
        sizes = np.sqrt(squares / self.count)
        return sizes, self._log_weights - (
            self.level.potential_of_sizes(sizes) if self.level else squares / 2
        )

    def _shares(self, error: Array, fitted: float = 0) -> tuple[Array, Array, Array]:
        """The same for the cells that matter, as shares of the posterior; and which those are.

        A fit takes up the slowest part of a drift. Each parameter is allowed for as a constant would be, by
        integrating it out: that is restricted maximum likelihood.
        """
        (sizes,), (logs,) = self._posterior(error[None])
        if fitted:
            logs = logs - min(fitted, self.count - 2) * (
                np.log(self._of_a_constant) / 2 - (np.log(sizes + 1e-300) if self.level else 0)
            )
        shares = np.exp(logs - logs.max())
        cells = np.flatnonzero(~(shares < WEIGHTY))
        return sizes[cells], shares[cells] / shares[cells].sum(), cells

    @cached_property
    def _of_a_constant(self) -> Array:
        return self._squares(np.ones((1, self.count)))[0]
