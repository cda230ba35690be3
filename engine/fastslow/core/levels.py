"""A noise level that is estimated. It is integrated out given θ, so it costs no model call and no dimension.

Errors and levels here are in one unit, in which the data are of size 1.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.laws import Law
from fastslow.core.noise import Noise

LEAST, GREATEST = 1e-14, 1e6  # the default prior is flat in log s between rounding and far beyond the data
LOG_RANGE = math.log(GREATEST / LEAST)
SCORES = 8.0  # of a given prior, beyond which it has no mass that a float can hold
CELLS = 32  # of a grid; twice as many under a given prior, whose edges make the posterior lopsided
RESOLVED, ZOOMS = 0.6, 12  # a grid is narrowed until this share of it holds the posterior
NEGLIGIBLE = 25  # below the peak of the log density
FINER = 8  # cells for each, when drawing
LATTICE = 0.02  # the widest step in the logarithm of an error over which the potential is interpolated
BLOCK = 2_000_000  # numbers held at once
MANY = 20_000  # errors, from which they are gathered on a lattice rather than each weighed at every level
FINE = 2**-8  # its step in the logarithm, at which a cubic gives an error's residual² to 1e-10


class Level:
    """By quadrature, over log s under the default prior, or else over the normal score of s in `law`.

    Each error stands for so many `copies` of itself.
    """

    def __init__(self, name: str, noise: Noise, unit: float, law: Law | None, copies: int = 1) -> None:
        self.name, self.noise, self.unit, self.law, self.copies = name, noise, unit, law, copies
        self.nodes = CELLS * (2 if law else 1) + 1

    def density(self, levels: Array) -> Array:
        """Of the prior, in the user's units."""
        return self.law.density(levels) if self.law else 1 / (LOG_RANGE * levels)

    def potential(self, errors: Array) -> Array:
        """For each row, minus the logarithm of ∫ p(s) s⁻ⁿ exp(−½ Σ residual²) ds."""
        nodes, logs = self._posterior(errors)
        top, densities = logs.max(axis=1), np.exp(logs - logs.max(axis=1, keepdims=True))
        total = densities.sum(axis=1) - (densities[:, 0] + densities[:, -1]) / 2
        return -top - np.log(total * (nodes[:, 1] - nodes[:, 0]))

    def potential_of_sizes(self, sizes: Array) -> Array:
        """For any array of single errors. They are too many for a quadrature each, so it is a cubic on a lattice."""
        known, step = np.isfinite(sizes), min(LATTICE, self.copies**-0.5 / 4)
        below, t = np.divmod(np.log(np.where(known, np.maximum(sizes, LEAST), 1)) / step, 1)
        nodes = np.unique(np.unique(below)[:, None] + np.arange(-1, 3))
        values, at = self.potential(np.exp(step * nodes)[:, None]), np.searchsorted(nodes, below)
        outer = (values[at + 2] * (t + 1) - values[at - 1] * (t - 2)) * t * (t - 1) / 6
        inner = (values[at] * (t - 1) - values[at + 1] * t) * (t + 1) * (t - 2) / 2
        return np.where(known, outer + inner, np.nan)

    def precisions(self, error: Array) -> Array:
        """Twice the derivative of the potential in each squared error."""
        levels, shares = self._shares(error)
        if len(error) > MANY:
            # The level is then so well known that two nodes with its mean and variance will do.
            centre = shares @ np.log(levels)
            spread = math.sqrt(shares @ (np.log(levels) - centre) ** 2)
            levels, shares = np.exp([centre - spread, centre + spread]), np.full(2, 0.5)
        return (shares / levels**2) @ self.noise.precisions(error / levels[:, None])

    def estimate(self, error: Array, fitted: float) -> tuple[float, float]:
        """The level and the standard error of its logarithm, when this many parameters were fitted to the errors."""
        levels, shares = self._shares(error)
        centre, widening = shares @ np.log(levels), self.widening(self._count(error), fitted)
        return math.exp(centre) * widening, math.sqrt(shares @ (np.log(levels) - centre) ** 2) * widening

    def widening(self, count: int, fitted: float) -> float:
        """A best fit's errors are smaller than the truth's. Under a given prior, that prior has its own say."""
        return 1.0 if self.law else math.sqrt(count / max(count - fitted, 1))

    def draw(self, errors: Array, normals: Array) -> Array:
        """For each row, the level at that normal score of its posterior."""
        from scipy.special import ndtr

        nodes, logs = self._posterior(errors)
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -4 * NEGLIGIBLE)
        masses = np.exp(np.einsum("mg,gf->mf", logs, _refiner(self.nodes)))
        totals = np.cumsum(masses, axis=1)
        wanted, rows = ndtr(normals) * totals[:, -1], np.arange(len(errors))
        cell = np.minimum(np.sum(totals < wanted[:, None], axis=1), totals.shape[1] - 1)
        share = (cell + 1 - (totals[rows, cell] - wanted) / masses[rows, cell]) / totals.shape[1]
        return self._at(nodes[:, 0] + share * (nodes[:, -1] - nodes[:, 0]))[0]

    def _count(self, errors: Array) -> int:
        return self.copies * errors.shape[-1]

    def _at(self, nodes: Array) -> tuple[Array, Array | float]:
        """The levels, and the prior's log density."""
        if self.law is None:
            return np.exp(nodes), -math.log(LOG_RANGE)
        levels = np.maximum(self.law.value(nodes) / self.unit, LEAST)
        return levels, -(nodes**2) / 2 - math.log(2 * math.pi) / 2

    def _shares(self, error: Array) -> tuple[Array, Array]:
        (nodes,), (logs,) = self._posterior(error[None])
        shares = np.exp(logs - logs.max())
        return self._at(nodes)[0], shares / shares.sum()

    def _posterior(self, errors: Array) -> tuple[Array, Array]:
        """For each row, an even grid that covers the level's posterior, and the log density on it."""
        count, squares = self._count(errors), self._summing(errors)
        ends = (-SCORES, SCORES) if self.law else (math.log(LEAST), math.log(GREATEST))
        nodes, logs = (
            np.tile(np.linspace(*ends, self.nodes), (len(errors), 1)),
            np.empty((len(errors), self.nodes)),
        )
        todo = np.arange(len(errors))
        for zoom in range(ZOOMS):
            levels, log_prior = self._at(nodes[todo])
            logs[todo] = log_prior - count * np.log(levels) - self.copies * squares(todo, levels) / 2
            weighty = logs[todo] > logs[todo].max(axis=1, keepdims=True) - NEGLIGIBLE
            first = np.maximum(weighty.argmax(axis=1) - 1, 0)
            last = np.minimum(self.nodes - weighty[:, ::-1].argmax(axis=1), self.nodes - 1)
            coarse = (last - first < RESOLVED * self.nodes) & (zoom < ZOOMS - 1)
            todo, first, last = todo[coarse], first[coarse], last[coarse]
            if not len(todo):
                break
            nodes[todo] = np.linspace(nodes[todo, first], nodes[todo, last], self.nodes, axis=1)
        return nodes, logs

    def _summing(self, errors: Array) -> Callable[[Array, Array], Array]:
        """`_squares`, as a function of which rows and their levels."""
        if self.noise.gaussian or errors.shape[1] <= MANY or not len(errors):
            return lambda rows, levels: self._squares(errors[rows], levels)
        sizes, counts = zip(*map(_gathered, errors), strict=True)
        return lambda rows, levels: np.array(
            [
                self.noise.squares(sizes[i] / own[:, None]) @ counts[i]
                for i, own in zip(rows, levels, strict=True)
            ]
        )

    def _squares(self, errors: Array, levels: Array) -> Array:
        """Σ residual², for each row and each of its levels."""
        if self.noise.gaussian:
            return np.einsum("mk,mk->m", errors, errors)[:, None] / levels**2
        size, sums = max(1, BLOCK // (self.nodes * errors.shape[1])), np.empty(levels.shape)
        for rows in (slice(first, first + size) for first in range(0, len(errors), size)):
            sums[rows] = self.noise.squares(errors[rows, None] / levels[rows, :, None]).sum(axis=2)
        return sums


class ClosedFormLevel(Level):
    """Gaussian errors under the default prior, where RSS/s² is χ² with n degrees of freedom."""

    def potential(self, errors: Array) -> Array:
        half = self._count(errors) / 2
        return half * np.log(self._rss(errors) / 2) - math.lgamma(half) + math.log(2 * LOG_RANGE)

    def potential_of_sizes(self, sizes: Array) -> Array:
        return self.potential(sizes.reshape(-1, 1)).reshape(sizes.shape)

    def precisions(self, error: Array) -> Array:
        return np.full(len(error), self._count(error) / self._rss(error[None])[0])

    def estimate(self, error: Array, fitted: float) -> tuple[float, float]:
        freedom = max(self._count(error) - fitted, 1)
        return math.sqrt(self._rss(error[None])[0] / freedom), (2 * freedom) ** -0.5

    def draw(self, errors: Array, normals: Array) -> Array:
        from scipy.special import gammaincinv, ndtr

        return np.sqrt(self._rss(errors) / (2 * gammaincinv(self._count(errors) / 2, ndtr(-normals))))

    def _rss(self, errors: Array) -> Array:
        return self.copies * (np.einsum("mk,mk->m", errors, errors) + errors.shape[1] * LEAST**2)


def _gathered(error: Array) -> tuple[Array, Array]:
    """Sizes on a lattice, and how many errors each stands for, with each error shared out by cubic interpolation."""
    if not np.isfinite(error).all():
        return np.array([np.abs(error).max()]), np.ones(1)
    places = np.log(np.maximum(np.abs(error), LEAST**2)) / FINE
    below = np.floor(places)
    t, cells = places - below, (below - below.min()).astype(int)
    n, t1, t2, t3 = (np.bincount(cells, each) for each in (None, t, t * t, t * t * t))
    parts = [(3 * t2 - 2 * t1 - t3) / 6, n - t2 + (t3 - t1) / 2, t1 + (t2 - t3) / 2, (t3 - t1) / 6]
    counts = sum(np.pad(part, (i, 3 - i)) for i, part in enumerate(parts))
    used = np.flatnonzero(counts)
    return np.exp(FINE * (below.min() - 1 + used)), np.take(counts, used)


@functools.cache
def _refiner(nodes: int) -> Array:
    """The cubic spline from a grid's nodes to the centres of finer cells, as a matrix."""
    from scipy.interpolate import CubicSpline

    centres = (np.arange(FINER * (nodes - 1)) + 0.5) / FINER
    return CubicSpline(np.arange(nodes), np.eye(nodes))(centres).T.copy()
