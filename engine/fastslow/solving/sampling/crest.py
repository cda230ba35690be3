"""The Gaussian across a ridge or a funnel, with the coordinate that runs along it held still."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.stencil import Stencil

AIM = 1.5  # how far, in the crest's own width, a guess should miss it


class Station(NamedTuple):
    along: float
    across: Array
    root: Array  # of the covariance across
    height: float  # the potential on the crest

    @property
    def rise(self) -> float:
        """Minus the log density of `along`."""
        return float(self.height - np.linalg.slogdet(self.root)[1])


def climb(
    potentials: Callable[[Array], Asking[Array]], along: float, across: Array, root: Array, nudge: float
) -> Asking[tuple[Station | None, bool]]:
    """Newton's method, onto the crest. A point ends with `along`. If it fails, also says whether the model did."""
    stencil = Stencil(len(across), nudge)
    for _ in range(4):
        points = across + stencil.points @ root.T
        values = yield from potentials(np.column_stack([points, np.full(len(points), along)]))
        if not np.isfinite(values).all():
            return None, True
        slope, curvatures, turn = stencil.read(values)
        # Off the crest a curvature may be anything, so the width grows by a bounded factor.
        whiten = turn / np.sqrt(np.maximum(np.abs(curvatures), 0.1))
        root, slope = root @ whiten, slope @ whiten
        across = across - root @ slope
        if curvatures[0] > 0.3 and np.linalg.norm(slope) < AIM:
            return Station(along, across, root, values[0] - slope @ slope / 2), False
        if np.linalg.norm(slope) > 10 * AIM:
            break
    return None, False
