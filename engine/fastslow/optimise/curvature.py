"""Gradients and Hessians of Φ_R, for references and advice. The methods themselves use none."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.evaluation import Evaluator
from fastslow.optimise import differences
from fastslow.optimise.asking import Asking, answer
from fastslow.optimise.descent import Descent, begin, differentiate
from fastslow.optimise.objective import Objective

WHOLE = 4  # parameters up to which a residual's own bending, which costs d² calls, is added to JᵀJ


def at_descent(objective: Objective, state: Descent) -> Asking[Array]:
    """The Hessian where a descent stands."""
    local = yield from differentiate(objective, state)
    slopes = objective.weights(state.row) * local.slopes
    matrix = 0.0 if objective.scalar else slopes @ slopes.T
    if objective.scalar or (objective.dim <= WHOLE and not state.noise):
        matrix += yield from differences.hessian(state.point, state.row, local, objective.pull(state.row))
    return np.asarray(matrix)


def hessian(evaluator: Evaluator, point: Array) -> Array:
    """At an inner point of a smooth model; NaN if it fails there."""
    objective, row = Objective.of(evaluator.problem), evaluator.residuals(point)[0]
    if np.isnan(row[0]):
        return np.full((len(point),) * 2, np.nan)
    return answer(at_descent(objective, begin(objective, point, row, 0.0)), evaluator.residuals)


def linearise(evaluator: Evaluator, point: Array) -> tuple[Array, Array]:
    """r and its Jacobian at an inner point of a smooth model in units near 1, for 2d + 1 calls."""
    row, steps = evaluator.residuals(point)[0], _steps(point)
    work = differences.central(Objective.of(evaluator.problem), point, row, steps, 0.0, steps, rounds=1)
    return row, answer(work, evaluator.residuals).slopes.T


def gradient(evaluator: Evaluator, point: Array) -> Array:
    """From one batch, since a drag waits for some twenty of these. At the edge of the model, from one side."""
    steps = np.diag(_steps(point))
    residual, *around = evaluator.residuals(np.vstack([point, point + steps, point - steps]))
    jacobian = np.subtract(*np.split(np.array(around), 2)).T / (2 * steps.diagonal())
    if not np.isfinite(jacobian).all():
        residual, jacobian = linearise(evaluator, point)
    return jacobian[0] if evaluator.problem.scalar else residual @ jacobian


def _steps(point: Array) -> Array:
    return 6e-6 * np.maximum(np.abs(point), 1.0)


def curvatures(matrix: Array, root: Array | None) -> Array:
    """The sizes of the eigenvalues of KH, in rising order, for K = R Rᵀ."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.inf)
    return np.sort(np.abs(np.linalg.eigvalsh(matrix if root is None else root.T @ matrix @ root)))
