"""The element, and the order in which a mesh's unknowns are eliminated. None of it depends on κ.

A mesh of n × n elements has (2n + 1)² nodes; node (i, j) is number i (2n + 1) + j, with i along x₁.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


class Dissection(NamedTuple):
    """Nested dissection: a tree of rectangles of elements, listed with children before parents.

    Each rectangle has a dense *front*. Its rows are the rectangle's pivots (the nodes that no element
    outside touches and no child has eliminated), then its rim, then one row for the load.
    """

    start: np.ndarray  # where each front's rows begin in the three arrays below; one extra at the end
    node: np.ndarray  # the node of each row
    parent_row: np.ndarray  # the row of the parent's front that it is added to
    local: np.ndarray  # in a single element, which of the nine shape functions it is
    pivots: np.ndarray  # how many rows each front eliminates
    element: np.ndarray  # for a single element, the index of its first Gauss point; otherwise −1
    slot: np.ndarray  # where each front lies in the work space
    parent_slot: np.ndarray
    panel: np.ndarray  # where its columns of the Cholesky factor are kept; one extra at the end
    work_size: int


def _shapes(x: np.ndarray) -> np.ndarray:
    """The quadratics on [0, 1] that are one at 0, ½ and 1, along a new last axis."""
    return np.stack([(2 * x - 1) * (x - 1), 4 * x * (1 - x), x * (2 * x - 1)], axis=-1)


def gauss_coordinates(mesh: int) -> np.ndarray:
    """The 3 × mesh Gauss points along either axis."""
    return ((np.arange(mesh)[:, None] + _GAUSS_POINTS) / mesh).ravel()


def element_stiffness() -> np.ndarray:
    """w_q ∇φ_a·∇φ_b at Gauss point q, as [a, b, q]. In two dimensions the element's size cancels."""
    x = _GAUSS_POINTS
    value, slope = _shapes(x), np.stack([4 * x - 3, 4 - 8 * x, 4 * x - 1], axis=-1)
    gradient = np.stack([np.kron(slope, value), np.kron(value, slope)])
    weights = np.kron(_GAUSS_WEIGHTS, _GAUSS_WEIGHTS)
    return np.ascontiguousarray(np.einsum("q,xqa,xqb->abq", weights, gradient, gradient))


def element_load(mesh: int) -> np.ndarray:
    """∫ φ_a over one element."""
    along_axis = _GAUSS_WEIGHTS @ _shapes(_GAUSS_POINTS) / mesh
    return np.kron(along_axis, along_axis)


def interpolation(mesh: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point of the square, the nine nodes of its element and their weights there."""
    cell = np.minimum((points * mesh).astype(np.int64), mesh - 1)
    lines, shapes = 2 * cell[:, :, None] + np.arange(3), _shapes(points * mesh - cell)
    nodes = lines[:, 0, :, None] * (2 * mesh + 1) + lines[:, 1, None, :]
    weights = shapes[:, 0, :, None] * shapes[:, 1, None, :]
    return nodes.reshape(-1, 9), weights.reshape(-1, 9)


@lru_cache(maxsize=4)
def dissect(mesh: int) -> Dissection:
    """Halve the mesh again and again, down to single elements."""
    side = 2 * mesh + 1
    load_row = side * side
    rows: dict[str, list[int]] = {"node": [], "parent_row": [], "local": []}
    fronts: list[tuple[int, int, int, int, int]] = []

    def visit(i0: int, i1: int, j0: int, j1: int, parent: list[int], parent_slot: int) -> None:
        """List the fronts of the rectangle between node lines i0, i1 and j0, j1."""
        element, halves = -1, []
        if i1 - i0 == j1 - j0 == 2:
            pivots = [(i0 + 1) * side + j0 + 1]
            element = 3 * (i0 // 2) * 3 * mesh + 3 * (j0 // 2)
        elif i1 - i0 >= j1 - j0:
            cut = i0 + (i1 - i0) // 4 * 2
            pivots = [cut * side + j for j in range(j0 + 1, j1)]
            halves = [(i0, cut, j0, j1), (cut, i1, j0, j1)]
        else:
            cut = j0 + (j1 - j0) // 4 * 2
            pivots = [i * side + cut for i in range(i0 + 1, i1)]
            halves = [(i0, i1, j0, cut), (i0, i1, cut, j1)]
        # Keeping the parent's order means that a lower triangle is added to a lower triangle.
        rim = [row for row, n in enumerate(parent) if i0 <= n // side <= i1 and j0 <= n % side <= j1]
        front = [*pivots, *(parent[row] for row in rim), load_row]
        slot = parent_slot + len(parent) * (len(parent) + 1) // 2
        for half in halves:
            visit(*half, front, slot)
        rows["node"] += front
        rows["parent_row"] += [-1] * len(pivots) + rim + [len(parent) - 1]
        rows["local"] += [3 * (n // side - i0) + n % side - j0 for n in front]
        fronts.append((len(front), len(pivots), element, slot, parent_slot))

    visit(0, side - 1, 0, side - 1, [load_row], 0)
    size, pivots, element, slot, parent_slot = np.array(fronts, dtype=np.int64).T.copy()
    return Dissection(
        start=np.concatenate([[0], np.cumsum(size)]),
        node=np.array(rows["node"], dtype=np.int64),
        parent_row=np.array(rows["parent_row"], dtype=np.int64),
        local=np.array(rows["local"], dtype=np.int64),
        pivots=pivots,
        element=element,
        slot=slot,
        parent_slot=parent_slot,
        panel=np.concatenate([[0], np.cumsum(size * pivots)]),
        work_size=int((slot + size * (size + 1) // 2).max()),
    )
