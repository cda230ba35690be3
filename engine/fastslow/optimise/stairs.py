"""Finding the parameters in which a model is a staircase, as in a change point or a rounded lag.

A prior gives Φ_R a slope along each stair, which draws a descent to the edge. The jump there then passes for noise,
or for a very sharp mode. Once they are known, descents hold such parameters still, and scans move them.
"""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.laplace import FAR_SCORES
from fastslow.optimise.objective import EPSILON, Objective

MOST_PARAMETERS = 30  # looking costs two calls for each
TREAD = 1e-4  # deviations of the prior: finer stairs than this count as noise
FINE = 1e-7  # a move that shows only if the model's output is not itself rounded
LADDER = 2.0 ** np.arange(13)  # treads, at which a stair's end is looked for
FEWEST_STAIRS = 3  # two may be the plateaus of a rate that is too slow or too fast to matter


def held(objective: Objective, stepped: list[int]) -> Objective:
    return (
        replace(objective, known=replace(objective.known, stepped=tuple(stepped))) if stepped else objective
    )


def find(objective: Objective, descent: Descent) -> Asking[list[int]]:
    """Those that are not known already."""
    if objective.prior is None or objective.is_turned or objective.dim > MOST_PARAMETERS:
        return []
    point, axes = descent.point, np.diag(descent.sizes)
    here = _answers(objective, point, descent.row)
    level = _same(objective, (yield from _asked(objective, point + TREAD * np.stack([axes, -axes]))), here)
    level = level.any(axis=0) & ~np.isin(range(objective.dim), objective.known.stepped)
    if not level.any() or _same(objective, (yield from _asked(objective, point + FINE * axes)), here).all():
        return []
    found = []
    for i in np.flatnonzero(level).tolist():
        points = np.tile(point, (2, len(FAR_SCORES), 1))
        points[..., i] = objective.prior.mean[i] + descent.sizes[i] * np.add.outer([0, TREAD], FAR_SCORES)
        far, beside = yield from _asked(objective, points)
        flat = _same(objective, far, beside)
        stairs = 1 + np.count_nonzero(~_same(objective, far[flat][1:], far[flat][:-1]))
        sloping = np.count_nonzero(~flat & np.isfinite(far).all(axis=1))
        found += [i] * bool(sloping <= 1 and stairs >= FEWEST_STAIRS)  # one pair may lie across an edge
    return found


def from_middle(objective: Objective, descent: Descent, stepped: list[int]) -> Asking[Descent]:
    """A new descent, from about the middle of the stair on which this one ended."""
    point, here = descent.point.copy(), _answers(objective, descent.point, descent.row)
    for i in stepped:
        moves = TREAD * descent.sizes[i] * np.outer([1, -1], LADDER)
        answers = yield from _asked(objective, point + moves[..., None] * np.eye(objective.dim)[i])
        ahead, behind = np.where(np.cumprod(_same(objective, answers, here), axis=1), np.abs(moves), 0).max(1)
        point[i] += (ahead - behind) / 2
    row = (yield point[None])[0]
    if objective.potential(row) == np.inf:
        point, row = descent.point, descent.row
    return begin(objective, point, row, 0.0)


def _asked(objective: Objective, points: Array) -> Asking[Array]:
    rows = yield points.reshape(-1, objective.dim)
    return _answers(objective, points, rows.reshape(*points.shape[:-1], -1))


def _answers(objective: Objective, points: Array, rows: Array) -> Array:
    """The model's own part of each row."""
    assert objective.prior is not None
    if objective.scalar:
        scores = objective.prior.whiten(points.reshape(-1, objective.dim)).reshape(points.shape)
        return rows - np.sum(scores**2, axis=-1, keepdims=True) / 2
    return rows[..., : objective.observations]


def _same(objective: Objective, first: Array, second: Array) -> Array:
    """Taking the prior out of a potential leaves some rounding."""
    rounding = objective.scalar * 16 * EPSILON * (np.abs(first) + objective.dim)
    return np.all((np.abs(first - second) <= rounding) & np.isfinite(first), axis=-1)
