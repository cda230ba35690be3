"""Drawing from the posterior, in coordinates where it is unbounded and nearly standard normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

import fastslow as fs
from fastslow.arrays import Progress
from fastslow.fitting.messages import stage
from fastslow.fitting.mode import Mode
from fastslow.fitting.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Coordinates:
    """θ = fold(centre + R z). The fold never crosses a bound, and is the identity far from one."""

    posterior: Posterior
    centre: np.ndarray
    root: np.ndarray

    @property
    def softness(self) -> np.ndarray:
        return np.linalg.norm(self.root, axis=1)

    def to_user(self, z: np.ndarray) -> np.ndarray:
        x, (low, high), soft = self.centre + z @ self.root.T, self.posterior.bounds, self.softness
        # x + softplus(low − x) − softplus(x − high), in a form that does not cancel beyond a bound
        bend = np.log1p(np.exp(-np.abs(x - low) / soft)) - np.log1p(np.exp(-np.abs(x - high) / soft))
        return np.clip(np.clip(x, low, high) + soft * bend, low, high)

    def potential(self, z: np.ndarray) -> np.ndarray:
        x, (low, high), soft = self.centre + z @ self.root.T, self.posterior.bounds, self.softness
        log_jacobian = np.sum(log_expit((x - low) / soft) + log_expit((high - x) / soft), axis=1)
        return self.posterior.potential(self.to_user(z)) - log_jacobian


@dataclass(frozen=True, eq=False)
class Draws:
    samples: np.ndarray  # (chains, draws, d)
    noise_sds: np.ndarray  # (chains, draws): factors on the observations' sd
    converged: bool
    warnings: list[str]


def draw(posterior: Posterior, mode: Mode, budget: int | None, seed: int, progress: Progress) -> Draws:
    assert mode.root is not None
    coordinates = Coordinates(posterior, mode.point, mode.root)
    origin = np.zeros(len(mode.point))
    problem = fs.Problem.from_potential(coordinates.potential, origin, vectorized=True, names=posterior.names)
    result = fs.solve(problem, goal="posterior", budget=budget, seed=seed, progress=stage(progress, 0, 0.85))
    samples = coordinates.to_user(np.asarray(result.samples))
    noise_sds = np.ones(samples.shape[:2])
    if posterior.noise_is_unknown:
        noise_sds = _noise_sds(posterior, samples, seed, stage(progress, 0.85, 1))
    return Draws(samples, noise_sds, result.converged, list(result.warnings))


def _noise_sds(posterior: Posterior, samples: np.ndarray, seed: int, progress: Progress) -> np.ndarray:
    """Given θ, RSS/σ² is χ² with n degrees of freedom. One draw for each sample makes the joint exact."""
    count = len(posterior.observations)
    points, places = np.unique(samples.reshape(-1, samples.shape[2]), axis=0, return_inverse=True)
    rss, size = np.empty(len(points)), max(1, 2_000_000 // count)
    for first in range(0, len(points), size):
        progress(first / len(points), "Estimating the noise")
        rss[first : first + size] = posterior.rss(points[first : first + size])
    chi_squared = np.random.default_rng([seed, 1]).chisquare(count, samples.shape[:2])
    return np.sqrt(rss[places].reshape(samples.shape[:2]) / chi_squared)
