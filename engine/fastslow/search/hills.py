"""Where a log-likelihood is a sum of Gaussian hills, the known ones foretell it, and a probe costs a single call."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import Stencil
from fastslow.sampling.weights import log_sum

MOST_HILLS = 8  # each costs about d²/2 calls
NUDGES = (0.2, 0.02)  # deviations: wide at a mode, whose quadratic must hold far away, and short on a flank
MARGIN = 1e-3  # of its rise, and one more, by which a prediction of Φ_R may miss
CLEAR = (30, 1e-6)  # a surprise is so many times the other misses, and at least this share of the margin


class _Hill(NamedTuple):
    """height + ½ |whitening (x − top)|², in the straightened coordinates."""

    top: Array
    whitening: Array
    height: float


def surprises(objective: Objective, modes: list[Mode], probes: Array, values: Array) -> Asking[Array | None]:
    """Starts on the hills that make probes likelier than foretold. None if the likelihood is of another kind."""
    if len(modes) > MOST_HILLS:
        return None
    frames, hills = [slopes(objective, mode)[:, None] * mode.frame for mode in modes], []
    for mode, frame in zip(modes, frames, strict=True):
        if not (mode.smooth and (hill := (yield from _hill(objective, mode.point, frame, [])))):
            return None
        hills.append(hill)
    foretold = _foretold(objective, hills, probes)
    misses = (heights(objective, probes, values) - foretold) / (
        1 + MARGIN * np.abs(foretold - modes[0].value)
    )
    # Another hill can only add to the likelihood, and none but the widest rules half of the prior.
    if not (misses.max() < 1 and np.median(misses) > -1):
        return None
    least = np.clip(CLEAR[0] * max(misses.max(), -np.median(misses)), CLEAR[1], 1)
    starts = probes[np.argsort(misses)[: min(np.count_nonzero(misses < -least), MOST_HILLS // 2)]]
    for i, start in enumerate(starts):  # a hill shows from well outside its basin
        if hill := (yield from _hill(objective, start, frames[0], hills)):
            starts[i] = inner(
                objective, np.where(objective.uniform, np.clip(hill.top, 1e-3, 0.999), hill.top)
            )
    return starts


def _hill(objective: Objective, point: Array, frame: Array, known: list[_Hill]) -> Asking[_Hill | None]:
    """The quadratic that matches what the `known` hills leave of the likelihood at a point, if it has a top."""
    centre, stencil = objective.straightened(point), Stencil(objective.dim, NUDGES[bool(known)])
    points = inner(objective, centre + stencil.points @ frame.T)
    values = heights(objective, points, (yield from potentials(objective, points)))
    if known:
        values = values - np.log(-np.expm1(values - _foretold(objective, known, points)))
    if not np.isfinite(values).all():
        return None
    slope, curvatures, turn = stencil.read(values)
    if not curvatures[0] > 0:
        return None
    step, root = slope @ turn / np.sqrt(curvatures), frame @ turn / np.sqrt(curvatures)
    return _Hill(centre - root @ step, np.linalg.inv(root), values[0] - step @ step / 2)


def _foretold(objective: Objective, hills: list[_Hill], points: Array) -> Array:
    places = objective.straightened(points)
    rises = [
        np.sum(((places - hill.top) @ hill.whitening.T) ** 2, axis=1) / 2 + hill.height for hill in hills
    ]
    return -log_sum(-np.array(rises))


def inner(objective: Objective, places: Array) -> Array:
    """The inverse of `Objective.straightened`."""
    return np.where(objective.uniform, ndtri(places), places)


def heights(objective: Objective, points: Array, values: Array) -> Array:
    """Φ_R without the terms that a uniform prior has only in the inner coordinates."""
    return values - np.sum((objective.uniform * points) ** 2, axis=-1) / 2


def slopes(objective: Objective, mode: Mode) -> Array:
    """Of the straightened coordinates in the inner ones, at the mode."""
    return np.where(objective.uniform, np.exp(-(mode.point**2) / 2) / np.sqrt(2 * np.pi), 1)
