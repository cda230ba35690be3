"""The eigenvectors of M = D Dᵀ, from D itself.

Forming M would square the condition number, and LAPACK would give other bits as Python than when compiled. So D
is reduced to a triangle, whose rows are then rotated in pairs until they are orthogonal (one-sided Jacobi).
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, inlined

ORTHOGONAL = 1e-14  # the cosine below which two rows are left alone
MOST_SWEEPS = 30  # ten are plenty, unless a row is nothing but rounding


@inlined
def dot(first: Array, second: Array, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += first[k] * second[k]
    return total


@inlined
def triangulate(rows: Array, factor: Array) -> None:
    """D = L Q by Gram-Schmidt. D is rows 1 to n, and becomes Q; `factor` becomes [L | I]."""
    n, width = len(factor), rows.shape[1]
    for j in range(n):
        for i in range(2 * n):
            factor[j, i] = 1.0 if i == n + j else 0.0
        for i in range(j):
            factor[j, i] = dot(rows[j + 1], rows[i + 1], width)
            for k in each(width):
                rows[j + 1, k] -= factor[j, i] * rows[i + 1, k]
        factor[j, j] = math.sqrt(dot(rows[j + 1], rows[j + 1], width))
        if factor[j, j] > 0:
            for k in each(width):
                rows[j + 1, k] /= factor[j, j]


@inlined
def diagonalise(factor: Array) -> None:
    """[L | I] becomes [V L | V], where the rows of V L are orthogonal: so those of V are M's eigenvectors."""
    n = len(factor)
    for _ in range(MOST_SWEEPS):
        rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                a, b = dot(factor[p], factor[p], n), dot(factor[q], factor[q], n)
                overlap = dot(factor[p], factor[q], n)
                if abs(overlap) > ORTHOGONAL * math.sqrt(a) * math.sqrt(b):
                    cotangent = (b - a) / (2 * overlap)  # of twice the angle
                    tangent = 1 / (abs(cotangent) + math.sqrt(1 + np.square(cotangent)))
                    cosine = 1 / math.sqrt(1 + np.square(tangent))
                    sine = cosine * (tangent if cotangent >= 0 else -tangent)
                    for k in each(2 * n):
                        factor[p, k], factor[q, k] = (
                            cosine * factor[p, k] - sine * factor[q, k],
                            sine * factor[p, k] + cosine * factor[q, k],
                        )
                    rotated = True
        if not rotated:
            break
