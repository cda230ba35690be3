"""Draws from the emulated posterior, by adaptive importance sampling (Cappé and others, 2008).

The first proposal has a Gaussian at the mode and at runs spread over the posterior, so it starts on every
mode and ridge that the runs have found.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.limits import MOST_MODES
from fastslow.emulation.spline import squared_distances
from fastslow.emulation.student_mixture import Mixture
from fastslow.emulation.surrogate import RULED_OUT, Emulator
from fastslow.emulation.trust_region import minimise

COMPONENTS = 12
APART = 0.3  # radii of the posterior between two minima that each get a component
DRAWS = 1500  # for each adaptation
EFFICIENT = 0.4  # effective share of the draws, from which adapting gains little
WIDER = 1.15  # the temperature that the proposal is fitted to, so that it covers the tails
DEFENSIVE = 0.15  # share of the weight that is spread evenly, so that no component dies out


@dataclass(frozen=True, eq=False)
class Draws:
    points: Array
    potentials: Array
    log_proposal: Array  # the density that they were drawn from

    def log_weights(self, temperature: float = 1.0) -> Array:
        return -self.potentials / temperature - self.log_proposal

    @cached_property
    def weights(self) -> Array:
        return normalised(self.log_weights())

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def resampled(self, count: int, temperature: float = 1.0) -> Array:
        """Indices, by systematic resampling."""
        totals = np.cumsum(softened(self.log_weights(temperature), 10 * (self.points.shape[1] + 2)))
        return np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])


def normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def softened(logs: Array, effective: float) -> Array:
    """Weights, with the largest cut down to a tie if they would leave fewer draws than this in effect."""
    weights = normalised(logs)
    finite = np.sort(logs[np.isfinite(logs)])
    if 1 / np.sum(weights**2) >= effective:
        return weights
    return normalised(np.minimum(logs, finite[-min(int(effective), len(finite))]))


def largest_gap(points: Array, weights: Array, others: Array) -> float:
    """Between the distribution functions of any marginal, under two sets of weights on the same points."""
    return float(np.abs(np.cumsum((weights - others)[np.argsort(points, axis=0)], axis=0)).max())


class Sampler:
    """It works in the emulator's frame, where the posterior is about round."""

    def __init__(self, emulator: Emulator, rng: np.random.Generator) -> None:
        self.emulator, self.rng = emulator, rng
        self.axes = np.linalg.inv(emulator.frame.matrix)
        surrogate, dim = emulator.surrogate, emulator.target.dim
        values = emulator.potential(surrogate.points)
        best = surrogate.points[values.argmin() if np.isfinite(values.min()) else surrogate.misfit.best]
        self.mode = minimise(surrogate, best, self.axes, 2.0 * emulator.spread**2)
        if not np.isfinite(emulator.potential(self.mode[None])[0]):
            self.mode = best
        good = np.maximum(values, surrogate.misfit.potentials) < values.min() + dim + RULED_OUT
        centres = np.vstack([self.mode, surrogate.points[good]])
        centres = centres[_spread(emulator.frame(centres), COMPONENTS - 1)]
        # In many dimensions a run may be too far up the side of its mode for draws round it to find the top.
        minima = np.vstack([self.mode, minimise(surrogate, centres, self.axes, 2.0)])
        minima = minima[emulator.potential(minima) < values.min() + RULED_OUT / 2]
        minima = minima[_spread(emulator.frame(minima), MOST_MODES + 1, APART)[1:]] if len(minima) else minima
        means, roots = zip(*map(self.gaussian, np.vstack([centres, minima])), strict=True)
        weights = np.concatenate([[len(centres) / 2] * 2, np.ones(len(centres) - 1), np.full(len(minima), 3)])
        self.mixture = Mixture(
            weights / weights.sum(),
            np.array([np.zeros(dim), *means]),
            np.array([np.eye(dim) / dim**0.5, *roots]),
        )

    def gaussian(self, point: Array) -> tuple[Array, Array]:
        """In the frame: the point, and the root of the Gauss-Newton covariance there."""
        slopes = np.nan_to_num(self.emulator.surrogate.slopes(point, self.axes)[1])
        values, vectors = np.linalg.eigh(slopes @ slopes.T)
        values = np.maximum(
            values, max(len(point) / 4, 1e-12 * values[-1])
        )  # at most twice the frame's width
        return self.emulator.frame(point), np.linalg.cholesky(vectors / values @ vectors.T)

    def draw(self, count: int) -> Draws:
        places = self.mixture.draw(self.rng, count)
        points = self.emulator.frame.centre + places @ self.axes
        # A mixture's density leaves out π^(−d/2).
        volume = np.linalg.slogdet(self.axes)[1] + places.shape[1] / 2 * np.log(np.pi)
        return Draws(points, self.emulator.potential(points), self.mixture.log_density(places) - volume)

    def adapted(self, rounds: int, efficient: float = EFFICIENT, count: int = DRAWS) -> Draws | None:
        """None if the emulator leaves no room for a posterior."""
        for done in range(rounds + 1):
            draws = self.draw(count)
            if np.isfinite(draws.potentials).sum() < 2 * len(self.mode) + 2:
                return None
            if done == rounds or (done and draws.effective > efficient * count):
                break
            self._adapt(draws)
        return draws

    def _adapt(self, draws: Draws) -> None:
        """One step of expectation-maximisation. A component moves only as far as its own draws justify."""
        old, places = self.mixture, self.emulator.frame(draws.points)
        dim = places.shape[1]
        heights = np.log(old.weights) - np.log(np.diagonal(old.roots, axis1=1, axis2=2)).sum(axis=1)
        freedom = 8 + 3 * dim
        logs = heights[:, None] - (freedom + dim) / 2 * np.log1p(old.squared_distances(places) / freedom)
        shares = np.exp(logs - logs.max(axis=0))
        shares *= softened(draws.log_weights(1 + (WIDER - 1) * min(1, 4 / dim)), 10 * (dim + 2)) / shares.sum(
            axis=0
        )
        masses = shares.sum(axis=1) + 1e-100
        counts = masses**2 / (np.sum(shares**2, axis=1) + 1e-150)
        means = old.means + (counts / (counts + dim))[:, None] * (
            shares @ places / masses[:, None] - old.means
        )
        deviations = places - means[:, None]
        covs = (deviations * (shares / masses[:, None])[:, :, None]).transpose(0, 2, 1) @ deviations
        trust = (counts / (counts + dim * (dim + 3) / 2 + 2))[:, None, None]
        covs = trust * covs + (1 - trust) * old.covs
        covs += 1e-12 * np.trace(covs, axis1=1, axis2=2)[:, None, None] * np.eye(dim)
        weights = (1 - DEFENSIVE) * masses / masses.sum() + DEFENSIVE / len(masses)
        self.mixture = Mixture(weights, means, np.linalg.cholesky(covs))


def _spread(places: Array, count: int, apart: float = 0.01) -> list[int]:
    """The first, and then each time the farthest from those before."""
    chosen, gaps = [0], squared_distances(places, places[:1])[:, 0]
    while len(chosen) < count and gaps.max() > apart**2:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, squared_distances(places, places[chosen[-1:]])[:, 0])
    return chosen


def chains(draws: Draws, count: int, rng: np.random.Generator) -> Array:
    """Indices, (steps, chains), of independence Metropolis chains that take the draws as their proposals."""
    logs = draws.log_weights()
    proposals = np.arange(len(logs) // count * count).reshape(-1, count)
    thresholds = logs[proposals] + rng.exponential(size=proposals.shape)
    path, current = np.empty_like(proposals), rng.choice(len(logs), count, p=draws.weights)
    for step, proposed in enumerate(proposals):
        path[step] = current = np.where(thresholds[step] > logs[current], proposed, current)
    return path
