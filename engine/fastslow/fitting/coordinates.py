"""Coordinates z in which a fit's posterior is unbounded and nearly standard normal, for the sampler."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from fastslow.fitting.posterior import Posterior

_BLOCK = 200_000  # values of the formula computed at once


@dataclass(frozen=True, eq=False)
class Coordinates:
    """θ = fold(centre + R z). The fold never crosses a bound, and is the identity far from one.

    The parameters in `following` enter the formula linearly. They are measured from their best values given
    the others, in place of the centre. That straightens a curved valley, and being a shear, keeps volumes.
    """

    posterior: Posterior
    centre: np.ndarray
    root: np.ndarray
    following: tuple[int, ...] = ()

    def to_user(self, z: np.ndarray) -> np.ndarray:
        """(m, d) -> (m, d)"""
        return self._fold(self._unfolded(z))

    def potential(self, z: np.ndarray) -> np.ndarray:
        x, (low, high), soft = self._unfolded(z), self.posterior.bounds, self._softness
        with np.errstate(all="ignore"):
            log_jacobian = np.sum(log_expit((x - low) / soft) + log_expit((high - x) / soft), axis=1)
            return np.nan_to_num(
                self.posterior.potential(self._fold(x)) - log_jacobian, nan=np.inf, posinf=np.inf
            )

    @cached_property
    def _softness(self) -> np.ndarray:
        """How far from a bound the fold reaches. For a follower it must not bend the valley again."""
        softness = np.linalg.norm(self.root, axis=1)
        softness[list(self.following)] = np.linalg.norm(self._conditional_root, axis=1)
        return softness

    @cached_property
    def _conditional_root(self) -> np.ndarray:
        """The followers' rows of R, less the part that moves with the other parameters."""
        rows = self.root[list(self.following)]
        others = np.linalg.qr(np.delete(self.root, self.following, axis=0).T)[0]
        return rows - rows @ others @ others.T

    def _fold(self, x: np.ndarray) -> np.ndarray:
        (low, high), soft = self.posterior.bounds, self._softness
        with np.errstate(all="ignore"):
            # x + softplus(low − x) − softplus(x − high), in a form that does not cancel beyond a bound
            bend = np.log1p(np.exp(-np.abs(x - low) / soft)) - np.log1p(np.exp(-np.abs(x - high) / soft))
        return np.clip(np.clip(x, low, high) + soft * bend, low, high)

    def _unfolded(self, z: np.ndarray) -> np.ndarray:
        x = self.centre + z @ self.root.T
        if self.following:
            size = max(1, _BLOCK // (len(self.posterior.observations) * len(self.following)))
            for first in range(0, len(x), size):
                rows = slice(first, first + size)
                best = self._best_followers(self._fold(x[rows]))
                x[rows, self.following] = best + z[rows] @ self._conditional_root.T
        return x

    def _best_followers(self, points: np.ndarray) -> np.ndarray:
        """By linear least squares. Any function of the other parameters would leave the posterior exact."""
        count, chosen = len(self.following), list(self.following)
        units = np.linalg.norm(self.root[chosen], axis=1)
        probes = np.repeat(points[:, None], count + 1, axis=1)
        probes[:, :, chosen] = self.centre[chosen] + np.vstack([np.zeros(count), np.diag(units)])
        misfits = self.posterior.misfits(probes.reshape(-1, len(self.centre))).reshape(
            len(points), count + 1, -1
        )
        with np.errstate(all="ignore"):
            slopes = misfits[:, 1:] - misfits[:, :1]
            normal = slopes @ slopes.mT * (1 + 1e-13 * np.eye(count)) + 1e-200 * np.eye(count)
            return self.centre[chosen] - units * np.linalg.solve(normal, slopes @ misfits[:, :1].mT)[:, :, 0]


def coordinates_for(posterior: Posterior, centre: np.ndarray, root: np.ndarray) -> Coordinates:
    """The straightened ones cost several evaluations a point, so they are taken only if they help."""
    plain = Coordinates(posterior, centre, root)
    linear = tuple(posterior.names.index(name) for name in posterior.expression.linear_parameters())
    if not 0 < len(linear) < len(centre):
        return plain
    z = np.random.default_rng(0).standard_normal((40, len(centre)))

    def departure(coordinates: Coordinates) -> float:
        """From a standard normal, in all but the worst tenth of the trial points."""
        excess = np.minimum(coordinates.potential(z), 1e300) - np.sum(z**2, axis=1) / 2
        return float(np.quantile(np.abs(excess - np.median(excess)), 0.9))

    straightened = Coordinates(posterior, centre, root, linear)
    if (bent := departure(plain)) > 0.5 and departure(straightened) < 0.7 * bent:
        return straightened
    return plain
