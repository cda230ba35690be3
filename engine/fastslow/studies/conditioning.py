"""What a preconditioner does to a problem's stiffness, and whether it was worth its cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.methods.multiscale import Multiscale
from fastslow.problems import PROBLEMS
from fastslow.problems.truth import Truth
from fastslow.studies.snapshots.paths import ThinnedPath
from fastslow.studies.stability import mode_curvatures

DESCENDING, SAMPLING = 1 / 3, 1 / 10  # shares of the stability limit; a tenth widens variances by about 10%
NEAR_ENOUGH = 1e-3  # of the first error. Beyond it, runs differ by the bias of σ and not by their speed


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Each pair is without K, then with it."""

    fit: GaussianFit
    truth: Truth
    curvatures: tuple[Array, Array]  # the eigenvalues of H and of KH at the MAP, rising
    variance_ratios: tuple[float, float]  # K over the true covariance: least and greatest of all directions

    @property
    def numbers(self) -> tuple[float, ...]:
        return tuple(float(each[-1] / each[0]) if each[0] else math.inf for each in self.curvatures)


def conditioning(truth: Truth, fit: GaussianFit) -> Conditioning:
    """It spends no call of a user's model: there `truth` is a Gaussian fit, whose precision stands for H."""
    problem = truth.problem
    at_map = GaussianFit(truth.maps[0], truth.cov)
    before, after = (mode_curvatures(problem, at_map, given, problem.start) for given in (None, fit))
    assert before is not None and after is not None
    scales = np.outer(truth.sd, truth.sd)
    whiten = np.linalg.inv(np.linalg.cholesky(truth.cov / scales))
    ratios = np.linalg.eigvalsh(whiten @ (fit.cov / scales) @ whiten.T)
    return Conditioning(fit, truth, (before, after), (float(ratios[0]), float(ratios[-1])))


def fair_steps(found: Conditioning, J: int, nu: float) -> tuple[float, ...]:
    """Δ without and with K, each the same share of its own stability limit.

    Descent on a linear problem takes the paper's 1/λ_max and 1 instead, wherever they are safely stable.
    """
    limits = [Multiscale(J=J).stability_limit(each) for each in found.curvatures]
    paper = 1 / found.curvatures[0][-1], 1.0
    safe = all(dt < 0.95 * limit for dt, limit in zip(paper, limits, strict=True))
    if found.truth.problem.known.linear and not nu and safe:
        return tuple(float(f"{dt:.3g}") for dt in paper)
    return tuple(float(f"{(SAMPLING if nu else DESCENDING) * limit:.2g}") for limit in limits)


def fair_radii(found: Conditioning) -> tuple[float, float]:
    """σ without and with K: the problem's usual one, and the same reach along the stiffest direction."""
    problem: Problem = found.truth.problem
    stretch = math.sqrt(found.curvatures[0][-1] / found.curvatures[1][-1])
    if problem.recipe is None:
        return 0.01 / stretch, 0.01
    kind = PROBLEMS[problem.recipe[0]]
    sigma = kind.multiscale["sigma"]
    if problem.known.linear:  # its slopes are exact at any σ
        return sigma, sigma
    return (sigma / stretch, sigma) if kind.preconditioner else (sigma, sigma * stretch)


class Arrival(NamedTuple):
    """When two runs first came within `error` of the MAP. Calls include set-up."""

    error: float
    steps: tuple[int, ...]
    calls: tuple[int, ...]


def arrival(paths: tuple[ThinnedPath, ...]) -> Arrival | None:
    """At the smallest error that all reached, or None if one of them got no nearer than it began."""
    first = paths[0].error[0]
    error = float(max(NEAR_ENOUGH * first, *(path.error.min() for path in paths)))
    if not error < first:
        return None
    rows = [(path, int(np.argmax(path.error <= error))) for path in paths]
    return Arrival(
        error,
        tuple(int(path.steps[row]) for path, row in rows),
        tuple(int(path.calls[row]) for path, row in rows),
    )


def calls_to_outdo(path: ThinnedPath, other: ThinnedPath) -> int | None:
    """The calls that took `path` to a tenth of the other's least error, if the other had as many and stalled."""
    if other.error.min() <= NEAR_ENOUGH * other.error[0]:
        return None
    calls = path.calls[path.error <= other.error.min() / 10]
    return int(calls[0]) if len(calls) and calls[0] <= other.calls[-1] else None
