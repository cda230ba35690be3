"""What a preconditioner does to a problem's stiffness, and whether it was worth its cost."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.multiscale import Multiscale
from fastslow.optimise.curvature import curvatures, hessian, linearise
from fastslow.problems import PROBLEMS
from fastslow.problems.base import SmoothedReference
from fastslow.problems.truth import Truth, has_truth, mode_hessian
from fastslow.studies.snapshots.paths import ThinnedPath
from fastslow.studies.stability import mode_curvatures

DESCENDING, SAMPLING = 1 / 3, 1 / 10  # shares of the stability limit; a tenth widens variances by about 10%
NEAR_ENOUGH = 1e-3  # of the first error. Beyond it, runs differ by the bias of σ and not by their speed
PLATEAU = 0.01  # of the curvature at the MAP. Where some direction has less, no K from the MAP describes it
SLOPE = 0.1  # the same share, at which a start has left the plateau
MOST_MOVES = 6


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Each pair is without K, then with it."""

    fit: GaussianFit
    truth: Truth
    curvatures: tuple[Array, Array]  # the eigenvalues of H and of KH at the MAP, rising
    variance_ratios: tuple[float, float]  # K over the true covariance: least and greatest of all directions
    start: Array  # of both runs
    moved: float  # the share of the way from the problem's start to the MAP, to leave a plateau
    calls: int  # for K, and on a user's model for the look at the start

    @property
    def numbers(self) -> tuple[float, ...]:
        return tuple(float(each[-1] / each[0]) if each[0] else math.inf for each in self.curvatures)


def conditioning(truth: Truth, fit: GaussianFit, stop: threading.Event | None = None) -> Conditioning:
    """On a user's model `truth` is a Gaussian fit, whose precision stands for H at the MAP."""
    problem = truth.problem
    at_map = GaussianFit(truth.maps[0], truth.cov)
    before, after = (mode_curvatures(problem, at_map, given, problem.start) for given in (None, fit))
    assert before is not None and after is not None
    scales = np.outer(truth.sd, truth.sd)
    whiten = np.linalg.inv(np.linalg.cholesky(truth.cov / scales))
    ratios = np.linalg.eigvalsh(whiten @ (fit.cov / scales) @ whiten.T)
    evaluator = Evaluator(problem)
    evaluator.stop = stop or evaluator.stop
    start, moved = problem.start, 0.0
    # Differences would find nothing new on a linear model, and only noise on a rough one.
    if not (problem.known.linear or isinstance(problem.known.reference, SmoothedReference)):
        start, moved = _off_the_plateau(evaluator, at_map)
    calls = fit.evaluations + (0 if problem.recipe else evaluator.calls)
    spread = float(ratios[0]), float(ratios[-1])
    return Conditioning(fit, truth, (before, after), spread, start, moved, calls)


def _off_the_plateau(evaluator: Evaluator, at_map: GaussianFit) -> tuple[Array, float]:
    """A start where the model responds about as it does at the MAP, and its share of the way there.

    K shortens the steps along every direction that is stiff at the MAP, so on a plateau it only slows a run,
    whatever Δ is.
    """
    problem = evaluator.problem
    start, mode = problem.prior.to_inner(problem.start), problem.prior.to_inner(at_map.mean)
    precision = mode_hessian(problem) if has_truth(problem) else None
    root = at_map.inner(problem)[1] if precision is None else np.linalg.cholesky(np.linalg.inv(precision))
    for move in range(MOST_MOVES):
        point = mode + 0.5**move * (start - mode)
        if problem.scalar:
            matrix = hessian(evaluator, point)
        else:
            jacobian = linearise(evaluator, point)[1]
            matrix = jacobian.T @ jacobian
        if curvatures(matrix, root)[0] > (SLOPE if move else PLATEAU):
            return (problem.prior.to_user(point), 1 - 0.5**move) if move else (problem.start, 0.0)
    return problem.start, 0.0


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


def held_error(path: ThinnedPath) -> float:
    """The error that a run has come down to, with no credit for a dip.

    It is the last error if the second half of the run only fell, and otherwise clear of that half's ups and downs.
    """
    tail = path.error[path.steps >= path.steps[-1] // 2]
    rebound = (tail / np.minimum.accumulate(tail)).max()
    return float(max(min(rebound * tail[-1], 2 * tail.max()), NEAR_ENOUGH * path.error[0]))


def calls_to_hold(path: ThinnedPath, error: float) -> int | None:
    """The calls, set-up included, after which a run stayed within `error` of the MAP."""
    held = np.maximum.accumulate(path.error[::-1])[::-1] <= error
    return int(path.calls[held.argmax()]) if held.any() else None
