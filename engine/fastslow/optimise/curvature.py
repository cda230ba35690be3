"""Derivatives of Φ_R by central differences, for references and advice. The methods themselves use none."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.evaluation import Evaluator


def _steps(point: Array, relative: float) -> Array:
    return relative * np.maximum(np.abs(point), 1.0)


def linearise(evaluator: Evaluator, point: Array) -> tuple[Array, Array]:
    """r and its Jacobian at an inner point, for 2d + 1 calls."""
    steps = _steps(point, 6e-6)
    rows = evaluator.residuals(np.vstack([point, point + np.diag(steps), point - np.diag(steps)]))
    return rows[0], (rows[1 : len(point) + 1] - rows[len(point) + 1 :]).T / (2 * steps)


def gradient(evaluator: Evaluator, point: Array) -> Array:
    residual, jacobian = linearise(evaluator, point)
    return jacobian[0] if evaluator.problem.scalar else residual @ jacobian


def hessian(evaluator: Evaluator, point: Array) -> Array:
    """The whole Hessian in a few dimensions, and JᵀJ in many, where the whole would cost 4d² calls."""
    if len(point) > 4 and not evaluator.problem.scalar:
        jacobian = linearise(evaluator, point)[1]
        return jacobian.T @ jacobian
    steps = _steps(point, 1e-4)
    columns = [
        gradient(evaluator, point + step) - gradient(evaluator, point - step) for step in np.diag(steps)
    ]
    matrix = np.array(columns) / (2 * steps[:, None])
    return (matrix + matrix.T) / 2


def curvatures(matrix: Array, root: Array | None) -> Array:
    """The sizes of the eigenvalues of KH, in rising order, for K = R Rᵀ."""
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.inf)
    return np.sort(np.abs(np.linalg.eigvalsh(matrix if root is None else root.T @ matrix @ root)))
