"""The same finite elements by LAPACK's banded Cholesky: several times slower, but with nothing to compile."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=4)
def _layout(mesh: int) -> tuple[np.ndarray, ...]:
    """Each element's nine unknowns (−1 on the edge), which of its 81 entries go in the band, and where."""
    inner = 2 * mesh - 1
    unknown = np.pad(np.arange(inner**2).reshape(inner, inner), 1, constant_values=-1)
    local = np.lib.stride_tricks.sliding_window_view(unknown, (3, 3))[::2, ::2].reshape(-1, 9)
    row, column = local[:, :, None], local[:, None, :]
    kept = (row >= column) & (column >= 0)
    return local, kept.reshape(-1, 81), ((row - column) * inner**2 + column)[kept]


def solve_banded(kappa: np.ndarray, stiffness: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """The pressure at every node, from κ on the grid of Gauss points. NaN if the matrix is not definite."""
    from scipy.linalg import LinAlgError, solveh_banded

    mesh = len(kappa) // 3
    inner, (local, kept, places) = 2 * mesh - 1, _layout(mesh)
    by_element = kappa.reshape(mesh, 3, mesh, 3).swapaxes(1, 2).reshape(-1, 9)
    entries = by_element @ stiffness.reshape(81, 9).T
    band = np.bincount(places, entries[kept], (2 * inner + 3) * inner**2).reshape(-1, inner**2)
    load = np.bincount(local.ravel() + 1, np.tile(loads, mesh**2))[1:]
    try:
        pressure = solveh_banded(band, load, lower=True)
    except (LinAlgError, ValueError):
        pressure = np.full(inner**2, np.nan)
    return np.pad(pressure.reshape(inner, inner), 1).ravel()
