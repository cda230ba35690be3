"""R, with R Rᵀ = K, as a state holds it. Its shape says which of three forms it has.

no rows        the identity
d rows         R itself, lower triangular
k < d rows     B, with R = I − BᵀB. Its rows are orthogonal, so they can be applied one after another
"""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, inlined
from fastslow.core.gaussian_fit import LowRankFit, dense_root, inner_root
from fastslow.core.low_rank import LowRank
from fastslow.core.problem import Problem


def state_root(preconditioner: Any, problem: Problem, start: Array) -> Array:
    if isinstance(preconditioner, LowRankFit):
        return low_rank_root(preconditioner.gaussian(problem))
    root = inner_root(preconditioner, problem, start)
    return np.empty((0, 0)) if root is None else np.ascontiguousarray(root)


def low_rank_root(gaussian: LowRank) -> Array:
    if len(gaussian.widths) == len(gaussian.mean):
        return np.ascontiguousarray(dense_root(gaussian))
    return np.ascontiguousarray(np.sqrt(1 - gaussian.widths)[:, None] * gaussian.directions)


def coloured(root: Array, rows: Array) -> Array:
    """R v for each row."""
    if not len(root):
        return rows.copy()
    return rows @ root.T if len(root) == root.shape[1] else rows - rows @ root.T @ root


def whitened(root: Array, rows: Array) -> Array:
    """R⁻¹ v for each row."""
    from scipy.linalg import solve_triangular

    if not len(root):
        return rows.copy()
    if len(root) == root.shape[1]:
        return solve_triangular(root, rows.T, lower=True, check_finite=False).T
    return rows + (rows @ root.T / (1 - np.einsum("ki,ki->k", root, root))) @ root


@inlined
def is_low_rank(root: Array) -> bool:
    return len(root) < root.shape[1]


@inlined
def overlap(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@inlined
def apply_root(root: Array, vectors: Array, count: int) -> None:
    """v ← R v for the first rows, in place. Under a triangular R the last entry goes first."""
    if is_low_rank(root):
        for k in range(len(root)):
            for j in range(count):
                along = overlap(root[k], vectors[j])
                for i in each(root.shape[1]):
                    vectors[j, i] -= along * root[k, i]
    elif len(root):
        for j in range(count):
            for i in range(len(root) - 1, -1, -1):
                total = 0.0
                for k in range(i + 1):
                    total += root[i, k] * vectors[j, k]
                vectors[j, i] = total
