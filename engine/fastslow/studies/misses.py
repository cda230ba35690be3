"""Whether an estimate of the posterior has the true means and variances, in every parameter."""

import math
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.problems.truth import truth
from fastslow.running.run import Run

ALLOWED = 0.15  # of a variance, or of a deviation in a mean: more than the usual time steps' bias
LUCK = 3  # standard errors


class Miss(NamedTuple):
    """`size` is the variance over the true one, or the mean's error in true deviations."""

    name: str
    moment: str  # "variance" or "mean"
    size: float

    def __str__(self) -> str:
        if self.moment == "mean":
            return f"the mean of {self.name} is {self.size:.2g} deviations out"
        return f"the variance of {self.name} is {self.size:.2g} times what it should be"


def worst_miss(problem: Problem, nu: float, mean: Array, variance: Array, ess: Array | float) -> Miss | None:
    """The moment furthest beyond what `ess` effective samples explain. None too if the moments are not known."""
    known = truth(problem, nu)
    if known is None or not (known.exact or (nu == 1 and problem.known.reference)):
        return None
    ratios, shifts = variance / known.sd**2, np.abs(mean - known.mean) / known.sd
    error = LUCK / np.sqrt(np.maximum(ess, 1))
    excess = np.array([np.abs(ratios - 1) / (ALLOWED + math.sqrt(2) * error), shifts / (ALLOWED + error)])
    if excess.max() <= 1:
        return None
    of_mean, i = divmod(int(excess.argmax()), problem.dim)
    moment, sizes = ("mean", shifts) if of_mean else ("variance", ratios)
    return Miss(problem.names[i], moment, float(sizes[i]))


def method_fit(run: Run) -> GaussianFit | None:
    """The answer of a method such as UKI, in the user's units."""
    gaussian = run.active.gaussian(run.state)
    return None if gaussian is None else GaussianFit.from_inner(run.problem, *gaussian, 0, run.active.key)


def run_miss(run: Run) -> Miss | None:
    """Of a run's Gaussian, or of its samples if it has any."""
    nu, estimates = run.active.temperature, run.estimates
    if (fit := method_fit(run)) is not None:
        return worst_miss(run.problem, nu, fit.mean, fit.cov.diagonal(), math.inf)
    if not nu or estimates.count < 2:
        return None
    return worst_miss(run.problem, nu, estimates.mean, estimates.sd**2, estimates.ess)
