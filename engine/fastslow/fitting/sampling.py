"""Drawing from the posterior of the parameters and the noise."""

import re
from dataclasses import dataclass

import numpy as np

import fastslow as fs
from fastslow.core.arrays import Progress
from fastslow.core.wording import stage
from fastslow.fitting.coordinates import coordinates_for
from fastslow.fitting.mode import Mode
from fastslow.fitting.posterior import Posterior

_MOST_SAMPLES = 50_000
_BUDGET, _BUDGET_PER_PARAMETER = 100_000, 10_000


@dataclass(frozen=True, eq=False)
class Draws:
    samples: np.ndarray  # (chains, draws, d)
    noise_sds: np.ndarray  # (chains, draws): factors on the observations' sd
    peak: np.ndarray  # the most probable point that the sampler met
    converged: bool
    warnings: list[str]


def draw(posterior: Posterior, mode: Mode, budget: int | None, seed: int, progress: Progress) -> Draws:
    assert mode.root is not None
    coordinates = coordinates_for(posterior, mode.point, mode.root)
    origin = np.zeros(len(mode.point))
    problem = fs.Problem.from_potential(coordinates.potential, origin, vectorized=True, names=posterior.names)
    budget = _BUDGET + _BUDGET_PER_PARAMETER * len(origin) if budget is None else budget
    result = fs.solve(problem, goal="posterior", budget=budget, seed=seed, progress=stage(progress, 0, 0.85))
    kept = result.samples[:, :: 1 + result.samples[..., 0].size // _MOST_SAMPLES]
    samples = coordinates.to_user(kept.reshape(-1, len(origin))).reshape(kept.shape)
    noise_sds = np.ones(samples.shape[:2])
    if posterior.noise_is_unknown and samples.size:
        noise_sds = _noise_sds(posterior, samples, seed, stage(progress, 0.85, 1))
    warnings = [_for_a_fit(warning) for warning in result.warnings]
    return Draws(samples, noise_sds, coordinates.to_user(result.map[None])[0], result.converged, warnings)


def _for_a_fit(warning: str) -> str:
    """The solver advises someone who writes Python, and names points in the sampler's coordinates."""
    if "model call" in warning and " failed" in warning:
        return "The formula is undefined for some of the values that were tried. They count as impossible."
    # The best fit is found before the sampler starts, and outside its budget.
    warning = re.sub("before the mode was found, so [^.]*", "before sampling began", warning)
    return re.sub(r"Go on with .*", "Raise the budget, or give the parameters bounds or priors.", warning)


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
