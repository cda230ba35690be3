"""How large Δ may be."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array, round_down
from fastslow.core.gaussian_fit import Fit, LowRankFit, inner_root
from fastslow.core.problem import Problem
from fastslow.evaluation import Evaluator
from fastslow.methods.multiscale import Multiscale
from fastslow.optimise.curvature import curvatures, hessian
from fastslow.problems.truth import has_truth, mode_hessian


def mode_curvatures(problem: Problem, fit: Fit | None, preconditioner: Any, start: Array) -> Array | None:
    """The eigenvalues of KH at the MAP, at no model calls: H is known, or is the inverse covariance of `fit`."""
    if isinstance(fit, LowRankFit) and preconditioner is None:
        return np.append(np.ones(problem.dim - len(fit.widths)), np.sort(fit.widths**-2))
    if has_truth(problem):
        matrix = mode_hessian(problem)
    elif fit is not None:
        inverse_root = np.linalg.inv(fit.inner(problem)[1])
        matrix = inverse_root.T @ inverse_root
    else:
        return None
    return curvatures(matrix, inner_root(preconditioner, problem, problem.prior.to_inner(start)))


def preconditioned_dt(dim: int, J: int) -> float:
    """A step for KH = I. It is a tenth of the limit 2/κ, so variances come out about 10% too large."""
    return round_down(0.2 / (1 + (dim + 1) / J))


def first_preconditioned_dt(problem: Problem, J: int) -> float:
    """The same, but smaller if a cheap built-in problem is far stiffer at its start than at its mode."""
    dt = preconditioned_dt(problem.dim, J)
    if problem.known.box is None or np.linalg.eigvalsh(at_mode := mode_hessian(problem))[0] < 1e-3:
        return dt
    at_start = curvatures(
        hessian(Evaluator(problem), problem.start), np.linalg.cholesky(np.linalg.inv(at_mode))
    )
    return min(dt, round_down(Multiscale(J=J).stability_limit(at_start) / 3))
