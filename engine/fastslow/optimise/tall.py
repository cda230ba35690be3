"""Very many rows: blocks of them that stay in the cache, and a Jacobian's singular values in one pass."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array

MANY_ROWS = 20_000  # from which a fit's time goes into passes over its rows
BLOCK = 8192  # rows
CLEAR = 3e-4  # a singular value that keeps nine digits when it is taken from JᵀJ


class Axes(NamedTuple):
    """J / `lengths` = U diag(`values`) `right`, where the columns of J / `lengths` have length 1."""

    lengths: Array
    values: Array
    right: Array

    def pull(self, jacobian: Array, residual: Array) -> Array:
        """Uᵀ r"""
        return self.right @ (residual @ jacobian / self.lengths) / self.values


def in_blocks(count: int) -> list[slice]:
    return [slice(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK)]


def clear_axes(jacobian: Array) -> Axes | None:
    """None if some direction is too faint for this, and needs a true SVD."""
    with np.errstate(all="ignore"):
        gram = jacobian.T @ jacobian
    lengths = np.sqrt(np.diag(gram))
    if not (len(lengths) and np.all((lengths > 1e-100) & (lengths < 1e100))):
        return None
    squares, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    return Axes(lengths, np.sqrt(squares[::-1]), vectors.T[::-1]) if squares[0] > CLEAR**2 else None


def tall_axes(jacobian: Array) -> Axes | None:
    """The same, if it has so many rows that an SVD would be felt."""
    return clear_axes(jacobian) if len(jacobian) > MANY_ROWS else None
