"""Steady flow through a square aquifer, −∇·(e^a ∇h) = recharge, by five-point finite volumes with harmonic means.

The head is 1 on the first edge of axis 0, a lake, and 0 on the last, a river. No water crosses the other two.
"""

import numpy as np

from fastslow.core.arrays import Array


def flow(logk: Array, recharge: float = 4.0) -> tuple[Array, float]:
    """The head in each cell of the unit square, and the water that reaches the river."""
    from scipy.linalg.lapack import dpbsv

    side, k = len(logk), np.exp(logk)
    down, across = 2 / (1 / k[1:] + 1 / k[:-1]), 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
    bands = np.zeros((side, side, side + 1))  # a cell's own entry, and those of the cells after it
    own = bands[..., 0]
    bands[:, :-1, 1], bands[:-1, :, side] = -across, -down
    for part, conductance in (own[1:], down), (own[:-1], down), (own[:, 1:], across), (own[:, :-1], across):
        part += conductance
    own[[0, -1]] += 2 * k[[0, -1]]
    inflow = np.full((side, side), recharge / side**2)
    inflow[0] += 2 * k[0]
    _, heads, failed = dpbsv(bands.reshape(-1, side + 1).T, inflow.ravel(), lower=1, overwrite_ab=1)
    heads = np.full((side, side), np.nan) if failed else heads.reshape(side, side)
    return heads, float(2 * k[-1] @ heads[-1])


def coarsened(logk: Array, side: int) -> Array:
    """The mean over each of side × side blocks."""
    return logk.reshape(side, len(logk) // side, side, -1).mean(axis=(1, 3))


def heads_at(heads: Array, places: Array) -> Array:
    """At rows of coordinates, linearly between the cells' centres and on to the edges."""
    from scipy.ndimage import map_coordinates

    padded = np.pad(heads, 1, mode="edge")
    padded[0], padded[-1] = 2 - padded[1], -padded[-2]
    return map_coordinates(padded, (places * len(heads) + 0.5).T, order=1, mode="nearest")


def centres(side: int) -> Array:
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
