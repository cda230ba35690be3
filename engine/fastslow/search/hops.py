"""Starts for a rugged landscape: keep part of a minimum that has been found, and draw the rest again.

A frequency or a lag is found by scanning it alone. A minimum that is right in some parameters is bettered by
redrawing the others, as in basin hopping (Wales and Doye, 1997).
"""

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking, potentials
from fastslow.optimise.descent import Descent
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.sampling.mixture import latin_hypercube
from fastslow.search.modes import SAME
from fastslow.search.multistart import from_points

LOWEST = 8  # minima, from which hops set out
SCAN = 2048  # calls for all the parameters, at most
DIPS, SPIKES = 3, 2  # followed from each scan
REDRAWS = 64  # of which a hop takes the best


def prior_draws(objective: Objective, count: int, rng: np.random.Generator) -> Array:
    assert objective.prior is not None
    return objective.prior.colour(ndtri(latin_hypercube(count, objective.dim, rng)))


def starts(
    objective: Objective, modes: list[Mode], ends: list[Array], count: int, rng: np.random.Generator
) -> Asking[list[Descent]]:
    """A scan through one of the lowest minima, and `count` hops from them. An end is Φ_R and then the point."""
    minima = [np.append(modes[0].value, modes[0].point)]
    for end in sorted(ends, key=lambda end: end[0]):
        if end[0] > minima[-1][0] + SAME and len(minima) < LOWEST:
            minima.append(end)
    sharpness = _sharpness(objective, modes)
    # A scan from another minimum can find the best again, which one from the best cannot.
    origin = minima[rng.integers(len(minima) > 1, len(minima))]
    points = yield from _scan(objective, origin[1:], sharpness, rng)
    descents = yield from from_points(objective, points, modes, origin=origin[0])
    for origin in (minima[i % min(len(minima), LOWEST // 2)] for i in range(count)):
        # Half of them keep the sharpest parameters, which took luck to find.
        order = np.argsort(np.argsort(-sharpness)) if rng.random() < 0.5 else rng.permutation(objective.dim)
        broad = order >= rng.integers(1, objective.dim // 2 + 2)
        point = yield from _redrawn(objective, origin[1:], broad, rng)
        descents += yield from from_points(objective, point[None], modes, origin=origin[0])
    return descents


def copies(
    objective: Objective, mode: Mode, modes: list[Mode], rng: np.random.Generator
) -> Asking[list[Descent]]:
    """A mode that took luck to find may have copies with the same sharp parameters, such as another sign and phase."""
    logs = np.log(np.maximum(_sharpness(objective, [mode]), 1))
    ladder = np.sort(logs)
    broad = logs <= ladder[np.diff(ladder).argmax()]
    points = np.where(broad, prior_draws(objective, REDRAWS * min(broad.sum(), LOWEST), rng), mode.point)
    best = np.argsort((yield from potentials(objective, points)), kind="stable")[: 3 * LOWEST // 2]
    return (yield from from_points(objective, points[best], modes, origin=mode.value))


def _sharpness(objective: Objective, modes: list[Mode]) -> Array:
    """Each parameter's width under the prior, over its least at a mode with the others held still."""
    assert objective.prior is not None
    scaled = [np.nan_to_num(mode.frame) / objective.prior.sds[:, None] for mode in modes[:LOWEST]]
    sharpness = np.linalg.norm(np.linalg.pinv(scaled), axis=1).max(axis=0)
    return np.where(False if modes[0].stepped is None else modes[0].stepped, 2 * SCAN, sharpness)


def _redrawn(objective: Objective, point: Array, which: Array, rng: np.random.Generator) -> Asking[Array]:
    points = np.where(which, prior_draws(objective, REDRAWS, rng), point)
    return points[(yield from potentials(objective, points)).argmin()] if which.any() else point


def _scan(objective: Objective, centre: Array, sharpness: Array, rng: np.random.Generator) -> Asking[Array]:
    """The deepest dips along each sharp parameter through `centre`, such as the peaks of a periodogram."""
    dips, spikes = [], []
    for i, count in enumerate((sharpness * min(1, SCAN / sharpness.sum())).astype(int)):
        if count < REDRAWS / 4:
            continue
        points = np.tile(centre, (count, 1))
        points[:, i] = np.sort(prior_draws(objective, count, rng)[:, i])
        values = yield from potentials(objective, points)
        misfits = values - np.sum(objective.scores(points) ** 2, axis=1) / 2
        lowest = _dips(misfits)
        lowest = lowest[np.abs(lowest - np.searchsorted(points[:, i], centre[i]) + 0.5) > 1]
        dips += [(values[j], points[j]) for j in lowest[:DIPS]]
        # With the wrong phase or sign, the right frequency or lag fits worst of all.
        for j in _dips(np.where(values < np.inf, -misfits, np.inf))[: SPIKES * (count > SCAN / 8)]:
            spikes.append((yield from _redrawn(objective, points[j], np.arange(objective.dim) != i, rng)))
    deepest = [point for _, point in sorted(dips, key=lambda dip: dip[0])[: 2 * DIPS]]
    return np.reshape(deepest + spikes, (-1, objective.dim))


def _dips(values: Array) -> Array:
    """The places of the local minima, the lowest first. Of a level stretch, only its start counts."""
    padded = np.concatenate([[np.inf], values.round(9), [np.inf]])
    found = np.flatnonzero((padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:]))
    return found[np.argsort(values[found], kind="stable")]
