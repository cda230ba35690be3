"""Where a log-likelihood is a sum of Gaussian hills, the known ones foretell it, and a probe costs a single call."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import Stencil
from fastslow.sampling.weights import log_sum

MOST_HILLS = 8  # each costs about d²/2 calls
NUDGE = 0.2  # deviations: wide, since the quadratic must hold far away
MARGIN = 1e-3  # of its rise, and one more, by which a prediction of Φ_R may miss
CLEAR = (30, 1e-6)  # a surprise is so many times the other misses, and at least this share of the margin


def surprises(objective: Objective, modes: list[Mode], probes: Array, values: Array) -> Asking[Array | None]:
    """The probes that are likelier than foretold. None if the likelihood is of another kind."""
    if len(modes) > MOST_HILLS:
        return None
    hills = []
    for mode in modes:
        if not (mode.smooth and (hill := (yield from _hill(objective, mode)))):
            return None
        hills.append(hill)
    places = objective.straightened(probes)
    rises = [np.sum(((places - top) @ whitening.T) ** 2, axis=1) / 2 + low for top, whitening, low in hills]
    foretold = -log_sum(-np.array(rises))
    misses = heights(objective, probes, values) - foretold
    misses /= 1 + MARGIN * np.abs(foretold - modes[0].value)
    # Another hill can only add to the likelihood, and none but the widest rules half of the prior.
    if not (misses.max() < 1 and np.median(misses) > -1):
        return None
    least = np.clip(CLEAR[0] * max(misses.max(), -np.median(misses)), CLEAR[1], 1)
    return probes[np.argsort(misses)[: min(np.count_nonzero(misses < -least), MOST_HILLS // 2)]]


def _hill(objective: Objective, mode: Mode) -> Asking[tuple[Array, Array, float] | None]:
    """The top, W and c with which c + ½ |W (x − top)|² fits round a mode, in the straightened coordinates."""
    centre, stencil = objective.straightened(mode.point), Stencil(objective.dim, NUDGE)
    frame = slopes(objective, mode)[:, None] * mode.frame
    points = objective.unstraightened(centre + stencil.points @ frame.T)
    values = heights(objective, points, (yield from potentials(objective, points)))
    if not np.isfinite(values).all():
        return None
    slope, curvatures, turn = stencil.read(values)
    if not curvatures[0] > 0:
        return None
    step, root = slope @ turn / np.sqrt(curvatures), frame @ turn / np.sqrt(curvatures)
    return centre - root @ step, np.linalg.inv(root), values[0] - step @ step / 2


def heights(objective: Objective, points: Array, values: Array) -> Array:
    """Φ_R without the terms that a uniform prior has only in the inner coordinates."""
    return values - np.sum((objective.uniform * points) ** 2, axis=-1) / 2


def slopes(objective: Objective, mode: Mode) -> Array:
    """Of the straightened coordinates in the inner ones, at the mode."""
    return np.where(objective.uniform, np.exp(-(mode.point**2) / 2) / np.sqrt(2 * np.pi), 1)
