"""A run's estimate as it stands, whatever its method and however young it is."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.running.run import Run
from fastslow.studies.misses import Miss, method_fit, run_miss

FEWEST_SAMPLES = 20  # fewer give a spread that is mostly noise
WATCHED = 16  # coordinates whose effective sample size is followed
DRAWS = 200

Stage = Literal["optimising", "burn-in", "sampling", "gaussian"]
Spread = Literal["samples", "gaussian", "cloud", "preconditioner", "none"]


@dataclass(frozen=True)
class Estimate:
    """In the user's units. Until there are samples, `mean` is the position and `spread` names a stand-in."""

    method: str  # its title
    nu: float
    stage: Stage
    spread: Spread  # where `cov` and `draws` come from
    mean: Array
    cov: Array | None = None
    draws: Array | None = None
    ess: float | None = None  # the least of the watched coordinates
    steps_to_go: int = 0  # of the burn-in
    doubted: bool = False  # the method itself warns against its samples
    miss: Miss | None = None


def current_estimate(run: Run) -> Estimate:
    method, estimates, problem = run.active, run.estimates, run.problem
    title, nu = method.title, method.temperature
    if (fit := method_fit(run)) is not None:
        return Estimate(
            title, nu, "gaussian", "gaussian", fit.mean, fit.cov, _draws(run, fit), miss=run_miss(run)
        )
    if nu and estimates.count >= FEWEST_SAMPLES:
        ess = float(estimates.ess[:WATCHED].min())
        moments = estimates.mean, estimates.cov, estimates.samples
        return Estimate(title, nu, "sampling", "samples", *moments, ess, 0, bool(run.message), run_miss(run))

    stage: Stage = "burn-in" if nu else "optimising"
    to_go = max(estimates.first_step + FEWEST_SAMPLES - run.steps, 1) if nu else 0
    if len(run.state.particles) > 1:
        cloud = problem.prior.to_user(run.state.particles)
        return Estimate(title, nu, stage, "cloud", run.position, np.cov(cloud.T), cloud, None, to_go)
    if isinstance(given := getattr(method, "preconditioner", None), GaussianFit):
        draws = _draws(run, given, centre=run.position)
        return Estimate(title, nu, stage, "preconditioner", run.position, given.cov, draws, None, to_go)
    return Estimate(title, nu, stage, "none", run.position, steps_to_go=to_go)


def _draws(run: Run, fit: GaussianFit, centre: Array | None = None) -> Array:
    """Always from the same normals, so that a picture made of them moves only when the fit does."""
    prior = run.problem.prior
    mean = prior.to_inner(fit.mean)
    stretch = prior.stretch(mean)
    # Not Cholesky: a Gaussian that is still being refined may be singular to rounding.
    variances, axes = np.linalg.eigh(fit.cov / np.outer(stretch, stretch))
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    normals = np.random.default_rng(0).standard_normal((DRAWS // 2, len(mean)))
    offsets = np.einsum("ni,ij->nj", np.vstack([normals, -normals]), root)
    return prior.to_user((mean if centre is None else prior.to_inner(centre)) + offsets)
