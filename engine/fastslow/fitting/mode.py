"""The posterior's mode, and the Gaussian that fits it there."""

from dataclasses import dataclass

import numpy as np

import fastslow as fs
from fastslow.core.arrays import Progress
from fastslow.core.wording import stage
from fastslow.fitting.descent import descend, jacobian, polish
from fastslow.fitting.posterior import Posterior
from fastslow.fitting.problem import FitProblem

_STEPS, _ROUNDS = 1000, 30
_RANK_TOLERANCE = 1e-8  # differences are good to about 1e-10 of a column's length


@dataclass(frozen=True, eq=False)
class Mode:
    point: np.ndarray
    reached: bool
    rss: float
    noise_sd: float  # the factor on the observations' sd: 1, or √(RSS/(n − p)) where the noise is unknown
    exact: bool  # unknown noise, and residuals at the level of rounding
    laplace_sd: np.ndarray  # inf for a parameter that neither data nor prior determines
    root: (
        np.ndarray | None
    )  # R Rᵀ is the Laplace covariance, narrowed to fit in the bounds; None if unbounded


def find_mode(problem: FitProblem, start: np.ndarray, seed: int, progress: Progress) -> Mode:
    posterior, data = problem.posterior, problem.observations
    point, reached = _settle(posterior, start, stage(progress, 0, 1))
    rival, rival_reached = _settle(
        posterior, _search(problem, start, seed, stage(progress, 0.3, 0.9)), stage(progress, 0.9, 1)
    )
    # Of equals, such as two terms swapped, the one straight downhill from the user's start is kept.
    gain = posterior.potential(point[None])[0] - posterior.potential(rival[None])[0]
    if gain > 1e-3 or (gain > -1e-3 and rival_reached and not reached):
        point, reached = rival, rival_reached

    rss = float(posterior.rss(point[None])[0])
    noise_sd = np.sqrt(rss / (len(data) - len(point))) if posterior.noise_is_unknown else 1.0
    slopes = jacobian(posterior, point, max(noise_sd, _rounding(posterior)))
    root, determined = _covariance_root(slopes)
    laplace_sd = np.where(determined, np.linalg.norm(root, axis=1), np.inf)
    root, determined = _covariance_root(
        np.vstack([slopes, np.diag(12**0.5 / np.ptp(posterior.bounds, axis=0))])
    )
    exact = posterior.noise_is_unknown and bool(noise_sd <= _rounding(posterior))
    return Mode(
        point, reached or exact, rss, float(noise_sd), exact, laplace_sd, root if determined.all() else None
    )


def _search(problem: FitProblem, start: np.ndarray, seed: int, progress: Progress) -> np.ndarray:
    """A second opinion from the general solver, which copes with poorer starts but knows no bounds."""
    noise_sd = 1.0
    if problem.posterior.noise_is_unknown:
        # Trusting the data far more than the priors finds the mode that a descent from the priors would miss.
        noise_sd = float(np.std(problem.observations.response)) / 1000 or 1.0
    try:
        return fs.solve(problem.as_problem(start, noise_sd), goal="map", seed=seed, progress=progress).map
    except fs.ModelError:
        return start


def _rounding(posterior: Posterior) -> float:
    return 1e-14 * float(np.abs(posterior.observations.response).max() or 1.0)


def _settle(posterior: Posterior, point: np.ndarray, progress: Progress) -> tuple[np.ndarray, bool]:
    """Descend within the bounds. (n/2) log RSS has the gradient of a fixed noise² = RSS/n: iterate."""

    def noise_at(point: np.ndarray) -> float:
        spread = np.sqrt(posterior.rss(point[None])[0] / len(posterior.observations))
        return max(spread, _rounding(posterior)) if posterior.noise_is_unknown else 1.0

    for _ in range(_ROUNDS):
        point, stopped = descend(posterior, point, noise_at(point), _STEPS, progress)
        before, (point, distance) = point, polish(posterior, point, noise_at(point))
        # At a kink the slopes promise more than any step delivers.
        if distance < 1e-5 or not stopped or np.array_equal(before, point):
            return point, distance < 0.01 or (stopped and np.array_equal(before, point))
    return point, distance < 0.01


def _covariance_root(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R Rᵀ = (JᵀJ)⁻¹ in the directions that J sees, and which parameters lie wholly in those."""
    lengths = np.linalg.norm(slopes, axis=0)
    lengths[lengths < 1e-150] = 1
    padded = np.vstack([slopes / lengths, np.zeros((len(lengths),) * 2)])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    seen = sizes > _RANK_TOLERANCE
    root = directions[seen].T / sizes[seen] / lengths[:, None]
    return root, np.linalg.norm(directions[~seen], axis=0) < 1e-4
