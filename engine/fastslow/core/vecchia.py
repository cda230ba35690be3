"""A root L of a correlation matrix, as an operator whose cost is linear in the number of points.

The points are taken from coarse to fine, and each is regressed on those before it: x = B x + s u, for standard
normal u. The first thousand use all their predecessors, which is Cholesky's factor. The rest use only their
nearest (Vecchia, 1988), which in this order loses very little (Guinness, 2018).

Every sum has a fixed order, so a point gives the same bits in a batch of any size.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import bare_loop, each

EXACT = 1024  # points
NUGGET = 1e-8  # of the variance is white, or a very smooth field would have no inverse
TOGETHER = 32  # vectors that go through the matrix in one pass
REGRESSIONS = 512  # that are solved at a time
SOME = 400
GROWTH = 1.25  # of the points that one search tree holds


@bare_loop
def _substitute(order: Array, starts: Array, others: Array, slopes: Array, work: Array, own: Array) -> None:
    """Solves x = work + B x, for a sparse B that is strictly triangular in this order, in which its rows are
    stored. Four terms at a time are three times as quick as one."""
    for row, i in enumerate(order):
        for j in each(len(own)):
            own[j] = work[i, j]
        rest = starts[row + 1] - (starts[row + 1] - starts[row]) % 4
        for k in range(starts[row], rest, 4):
            a, b, c, d = work[others[k]], work[others[k + 1]], work[others[k + 2]], work[others[k + 3]]
            p, q, r, s = slopes[k], slopes[k + 1], slopes[k + 2], slopes[k + 3]
            for j in each(len(own)):
                own[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])
        for k in range(rest, starts[row + 1]):
            a, p = work[others[k]], slopes[k]
            for j in each(len(own)):
                own[j] += p * a[j]
        for j in each(len(own)):
            work[i, j] = own[j]


class VecchiaRoot:
    """`places` are in units of the length. Each method takes vectors as rows, and gives a new array."""

    def __init__(self, places: Array, correlation: Callable[[Array], Array], neighbours: int) -> None:
        from scipy.sparse import coo_array

        self.order = _coarse_to_fine(places)
        ordered, count = places[self.order], len(places)
        parts = [_first_regressions(ordered[:EXACT], correlation)]
        for first, earlier in _nearest_earlier(ordered, neighbours):
            parts.append(_regressions(ordered, first, earlier, correlation))
        rows, columns, slopes, sds = map(np.concatenate, zip(*parts, strict=True))
        self._matrix = coo_array((slopes, (self.order[rows], self.order[columns])), (count, count)).tocsr()
        self._forward = _system(self._matrix, self.order)
        self._backward = _system(self._matrix.T.tocsr(), self.order[::-1].copy())
        self._sds = sds[np.argsort(self.order), None]
        self.exact = count <= EXACT

    def colour(self, rows: Array) -> Array:
        """L u"""
        return _in_passes(lambda work: _solved(self._forward, np.multiply(work, self._sds, out=work)), rows)

    def transposed(self, rows: Array) -> Array:
        """Lᵀ g"""
        return _in_passes(lambda work: np.multiply(_solved(self._backward, work), self._sds, out=work), rows)

    def whiten(self, rows: Array) -> Array:
        """L⁻¹ x"""
        return _in_passes(lambda work: (work - self._matrix @ work) / self._sds, rows)

    def mean_squares(self, rows: Array) -> Array:
        """Of L⁻¹ x, from a few hundred of its entries."""
        some = self.order[:: 1 + len(self.order) // SOME]
        needed = np.unique(self._matrix[some].indices)
        scores = (rows[:, some].T - self._matrix[some][:, needed] @ rows[:, needed].T) / self._sds[some]
        return np.mean(scores**2, axis=0)


def _system(matrix: Any, order: Array) -> tuple[Array, ...]:
    rows = matrix[order]
    return order, rows.indptr, rows.indices.astype(np.uint32), rows.data


def _solved(system: tuple[Array, ...], work: Array) -> Array:
    _substitute(*system, work, np.empty(work.shape[1]))
    return work


def _in_passes(apply: Callable[[Array], Array], rows: Array) -> Array:
    flat = rows.reshape(-1, rows.shape[-1])
    results = np.empty(flat.shape)
    for first in range(0, len(flat), TOGETHER):
        part = slice(first, first + TOGETHER)
        results[part] = apply(np.array(flat[part].T, float, order="C")).T
    return results.reshape(rows.shape)


def _coarse_to_fine(places: Array) -> Array:
    """In ever smaller boxes, each box that has no point yet gives the one nearest to its centre."""
    shares = (places - places.min(axis=0)) / (1.0001 * np.ptp(places, axis=0).max() + 1e-300)
    taken, order = np.zeros(len(places), bool), []
    for boxes in 2 ** np.arange(21):
        inside, corners = np.modf(shares * boxes)
        keys = corners.astype(np.int64) @ boxes ** np.arange(places.shape[1])
        ranked = np.lexsort([np.where(taken, -1, np.sum((inside - 0.5) ** 2, axis=1)), keys])
        firsts = ranked[np.diff(keys[ranked], prepend=-1) > 0]
        firsts = firsts[~taken[firsts]]
        # Like the colours of a chequerboard: no two in a row are neighbours, yet memory is read in order.
        colours = corners[firsts] % 2 @ 2 ** np.arange(places.shape[1]) * 3 % 2 ** places.shape[1]
        order.append(firsts[np.argsort(colours, kind="stable")])
        taken[firsts] = True
        if taken.all():
            break
    return np.concatenate([*order, np.flatnonzero(~taken)]).astype(np.int32)


def _first_regressions(places: Array, correlation: Callable[[Array], Array]) -> tuple[Array, ...]:
    from scipy.linalg import solve_triangular
    from scipy.spatial.distance import cdist

    root = np.linalg.cholesky(correlation(cdist(places, places)) + NUGGET * np.eye(len(places)))
    sds, (rows, columns) = np.diag(root), np.tril_indices(len(places), -1)
    slopes = -solve_triangular(root / sds, np.eye(len(places)), lower=True)[rows, columns]
    return rows.astype(np.int32), columns.astype(np.int32), slopes, sds


def _nearest_earlier(places: Array, count: int) -> Any:
    """Yields the number of a point, and for it and the next few their nearest predecessors."""
    from scipy.spatial import KDTree

    first = EXACT
    while first < len(places):
        tree = KDTree(places[: int(GROWTH * first)])
        for start in range(first, tree.n, REGRESSIONS):
            own = np.arange(start, min(start + REGRESSIONS, tree.n))[:, None]
            wanted, found = int(1.5 * count), own
            while np.sum(found < own, axis=1).min() < count:
                found, wanted = tree.query(places[own[:, 0]], min(wanted, tree.n))[1], 2 * wanted
            best = np.argsort(found >= own, axis=1, kind="stable")[:, :count]
            yield start, np.take_along_axis(found, best, axis=1).astype(np.int32)
        first = tree.n


def _regressions(
    places: Array, first: int, earlier: Array, correlation: Callable[[Array], Array]
) -> tuple[Array, ...]:
    own = np.arange(first, first + len(earlier), dtype=np.int32)
    offsets = places[earlier] - places[own, None]
    among = np.sqrt(sum((axis[:, None] - axis[:, :, None]) ** 2 for axis in offsets.transpose(2, 0, 1)))
    towards = correlation(np.linalg.norm(offsets, axis=2))
    slopes = np.linalg.solve(correlation(among) + NUGGET * np.eye(earlier.shape[1]), towards[..., None])[
        ..., 0
    ]
    sds = np.sqrt(np.maximum(1 + NUGGET - np.sum(slopes * towards, axis=1), NUGGET))
    return own.repeat(earlier.shape[1]), earlier.ravel(), slopes.ravel(), sds
