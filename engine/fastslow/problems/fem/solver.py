"""A multifrontal Cholesky solver that takes four permeability fields at a time.

It uses no BLAS, no threads and no shared work space, so any number of threads may call it, and a
field's pressure is the same to the last bit in any batch. Fronts are packed lower triangles: entry
(i, j) lies at i (i + 1) / 2 + j. Carrying the load as a front's last row makes the factorisation do
the forward substitution too.
"""

from typing import Any

import numpy as np

from fastslow.core.compiling import bare_loop, inlined

from .banded import solve_banded
from .lanes import LANES, add, add_product, inverse_root, lane_array, load, multiply, splat, store, subtract
from .mesh import Dissection, dissect, element_load, element_stiffness, gauss_coordinates, interpolation


@inlined
def _permeability(series: np.ndarray, cosines: np.ndarray, partial: np.ndarray, kappa: np.ndarray) -> None:
    """κ = exp Σ c_kl cos(πk x₁) cos(πl x₂) at every Gauss point, summed one axis at a time."""
    count, order = cosines.shape
    for i in range(count):
        for n in range(order):
            total = splat(0.0)
            for k in range(order):
                total = add_product(total, splat(cosines[i, k]), load(series, k * order + n))
            store(partial, n, total)
        for j in range(count):
            total = splat(0.0)
            for n in range(order):
                total = add_product(total, splat(cosines[j, n]), load(partial, n))
            store(kappa, i * count + j, total)


@inlined
def _assemble(
    tree: Dissection,
    front: int,
    stiffness: np.ndarray,
    loads: np.ndarray,
    kappa: np.ndarray,
    stride: int,
    work: np.ndarray,
) -> None:
    """Write one element's stiffness matrix and load into its front."""
    first, corner, entry = tree.start[front], tree.element[front], tree.slot[front]
    nodes = tree.start[front + 1] - first - 1
    for i in range(nodes):
        a = tree.local[first + i]
        for j in range(i + 1):
            b = tree.local[first + j]
            total = splat(0.0)
            for q in range(9):
                here = load(kappa, corner + q // 3 * stride + q % 3)
                total = add_product(total, splat(stiffness[np.uintp(81 * a + 9 * b + q)]), here)
            store(work, entry, total)
            entry += 1
    for j in range(nodes):
        store(work, entry + j, splat(loads[tree.local[first + j]]))


@inlined
def _dot(factor: np.ndarray, row: int, other: int, length: int) -> Any:
    """The inner product of two rows of the factor."""
    total = splat(0.0)
    for k in range(length):
        total = add_product(total, load(factor, row + k), load(factor, other + k))
    return total


@inlined
def _four_dots(factor: np.ndarray, row: int, other: int, stride: int, length: int) -> Any:
    """One row against four consecutive others: four sums at once hide the latency of each."""
    a = b = c = d = splat(0.0)
    for k in range(length):
        shared = load(factor, row + k)
        a = add_product(a, shared, load(factor, other + k))
        b = add_product(b, shared, load(factor, other + stride + k))
        c = add_product(c, shared, load(factor, other + 2 * stride + k))
        d = add_product(d, shared, load(factor, other + 3 * stride + k))
    return a, b, c, d


@inlined
def _take(work: np.ndarray, entry: int, update: Any) -> Any:
    """An entry less its update. It is left zero for the next front that uses the space."""
    value = subtract(load(work, entry), update)
    store(work, entry, splat(0.0))
    return value


@inlined
def _factor_pivots(tree: Dissection, front: int, work: np.ndarray, factor: np.ndarray) -> None:
    """A front's columns of the Cholesky factor, kept row by row with the diagonal inverted."""
    pivots, slot, panel = tree.pivots[front], tree.slot[front], tree.panel[front]
    size = tree.start[front + 1] - tree.start[front]
    for j in range(pivots):
        row_j = panel + j * pivots
        scale = inverse_root(_take(work, slot + (j * (j + 1) >> 1) + j, _dot(factor, row_j, row_j, j)))
        store(factor, row_j + j, scale)
        i = j + 1
        while i < size:
            row_i, entry = panel + i * pivots, slot + (i * (i + 1) >> 1) + j
            if i + 3 < size:
                dots = _four_dots(factor, row_j, row_i, pivots, j)
                for n in range(4):
                    store(factor, row_i + n * pivots + j, multiply(_take(work, entry, dots[n]), scale))
                    i += 1
                    entry += i
            else:
                store(factor, row_i + j, multiply(_take(work, entry, _dot(factor, row_j, row_i, j)), scale))
                i += 1


@inlined
def _update_parent(tree: Dissection, front: int, work: np.ndarray, factor: np.ndarray) -> None:
    """Add a front's Schur complement to its parent."""
    pivots, slot, panel = tree.pivots[front], tree.slot[front], tree.panel[front]
    parent_row = tree.parent_row[tree.start[front] : tree.start[front + 1]]
    parent_slot = tree.parent_slot[front]
    for i in range(pivots, len(parent_row)):
        row_i, source = panel + i * pivots, slot + (i * (i + 1) >> 1)
        target = parent_slot + (parent_row[i] * (parent_row[i] + 1) >> 1)
        j = pivots
        while j + 3 <= i:
            dots = _four_dots(factor, row_i, panel + j * pivots, pivots, pivots)
            for n in range(4):
                entry = target + parent_row[np.uintp(j + n)]
                store(work, entry, add(load(work, entry), _take(work, source + j + n, dots[n])))
            j += 4
        while j <= i:
            entry, dot = target + parent_row[np.uintp(j)], _dot(factor, row_i, panel + j * pivots, pivots)
            store(work, entry, add(load(work, entry), _take(work, source + j, dot)))
            j += 1


@inlined
def _substitute(tree: Dissection, front: int, factor: np.ndarray, pressure: np.ndarray) -> None:
    """Find the pressure at a front's pivots from that on its rim."""
    first, pivots, panel = tree.start[front], tree.pivots[front], tree.panel[front]
    nodes = tree.start[front + 1] - first - 1
    for j in range(pivots - 1, -1, -1):
        known = splat(0.0)
        for i in range(nodes - 1, j, -1):
            node = tree.node[np.uintp(first + i)]
            known = add_product(known, load(factor, panel + i * pivots + j), load(pressure, node))
        total = subtract(load(factor, panel + nodes * pivots + j), known)
        store(pressure, tree.node[first + j], multiply(total, load(factor, panel + j * pivots + j)))


@bare_loop
def _solve(
    batch: np.ndarray,
    cosines: np.ndarray,
    stiffness: np.ndarray,
    loads: np.ndarray,
    tree: Dissection,
    probes: tuple[np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, ...],
    out: np.ndarray,
) -> None:
    series, partial, kappa, work, factor, pressure = scratch
    nodes, weights = probes
    for first in range(0, len(batch), LANES):
        used = min(LANES, len(batch) - first)
        for term in range(batch.shape[1]):
            for lane in range(LANES):
                series[term * LANES + lane] = batch[first + lane, term] if lane < used else 0.0
        _permeability(series, cosines, partial, kappa)
        for point in range(0, len(kappa), LANES):
            for lane in range(LANES):
                kappa[point + lane] = np.exp(kappa[point + lane]) if lane < used else 1.0
        for front in range(len(tree.pivots)):
            if tree.element[front] >= 0:
                _assemble(tree, front, stiffness, loads, kappa, len(cosines), work)
            _factor_pivots(tree, front, work, factor)
            _update_parent(tree, front, work, factor)
        for front in range(len(tree.pivots) - 1, -1, -1):
            _substitute(tree, front, factor, pressure)
        for lane in range(used):
            for probe in range(len(nodes)):
                total = 0.0
                for a in range(9):
                    total += weights[probe, a] * pressure[nodes[probe, a] * LANES + lane]
                out[first + lane, probe] = total


@_solve.stand_in
def _solve_with_lapack(
    batch: np.ndarray, cosines: np.ndarray, stiffness: np.ndarray, loads: np.ndarray, *rest: Any
) -> None:
    """Python has no fused multiply-add, and would need seconds for the loops above."""
    _, (nodes, weights), _, out = rest
    for row, series in enumerate(batch.reshape(len(batch), cosines.shape[1], cosines.shape[1])):
        pressure = solve_banded(np.exp(cosines @ series @ cosines.T), stiffness, loads)
        out[row] = (weights * pressure[nodes]).sum(axis=1)


class PressureSolver:
    """The pressure at fixed points, for a constant source and a log-permeability that is a cosine series."""

    def __init__(self, mesh: int, order: int, source: float, points: np.ndarray) -> None:
        self.mesh, self.order = mesh, order
        self._cosines = np.cos(np.pi * np.outer(gauss_coordinates(mesh), np.arange(order)))
        self._stiffness = element_stiffness().ravel()
        self._loads = source * element_load(mesh)
        self._probes = interpolation(mesh, points)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """(n, order, order) coefficients of cos(πk x₁) cos(πl x₂) give (n, points) pressures."""
        batch = np.array(coefficients, dtype=float, order="C").reshape(len(coefficients), self.order**2)
        tree = dissect(self.mesh)
        work, pressure = lane_array(tree.work_size), lane_array((2 * self.mesh + 1) ** 2)
        work[:] = pressure[:] = 0.0
        series, partial = lane_array(self.order**2), lane_array(self.order)
        scratch = (
            series,
            partial,
            lane_array(len(self._cosines) ** 2),
            work,
            lane_array(tree.panel[-1]),
            pressure,
        )
        out = np.empty((len(batch), len(self._probes[0])))
        _solve(batch, self._cosines, self._stiffness, self._loads, tree, self._probes, scratch, out)
        return out
