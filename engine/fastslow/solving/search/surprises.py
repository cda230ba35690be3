"""A test for small basins where a log-likelihood is made of Gaussian hills: draws that are likelier than predicted.

A narrow hill beside a wide one has a tiny basin, inside which Φ_R may still fall towards the wide one, so rays miss
it. But the known hills' quadratics then predict the likelihood everywhere else, and a draw costs a single call.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.optimise.stencil import Stencil
from fastslow.solving.search.allowance import Allowance
from fastslow.solving.search.probes import far_points, heights, inner, straightened

MOST_PARAMETERS, MOST_HILLS = 30, 8  # a hill costs about d²/2 calls
NUDGES = (
    0.2,
    0.02,
)  # deviations: wide at a mode, whose quadratic must hold hundreds away, and short on a flank
PILOT, BATCH, DRAWS_PER_PARAMETER, MOST_DRAWS = 40, 500, 1200, 12_000
FRESH = 0.25  # share of those that follows each new hill: the earlier ones still count, but none was level with it
MARGIN, RELATIVE_MARGIN = 1.0, 1e-3  # of the prediction
CLEAR, FAINTEST = (
    30,
    1e-5,
)  # a surprise is so many times the other errors, and at least this share of a margin
MOST_FOLLOWED = 3
FROM_WALL = 1e-3  # share of a uniform prior's range
FLATTEST = 1e-6  # curvature of a hill, beside its greatest


class Survey(NamedTuple):
    surprising: Array  # points
    drawn: int = 0  # that the known hills account for, in this survey and those before it
    complete: bool = False  # and that is enough


class _Hill(NamedTuple):
    top: Array
    frame: Array
    height: float

    def at(self, places: Array) -> Array:
        return self.height + np.sum(np.linalg.solve(self.frame, (places - self.top).T) ** 2, axis=0) / 2


def survey(
    objective: Objective, modes: list[Mode], earlier: int, left: Allowance, rng: np.random.Generator
) -> Asking[Survey]:
    """It gives up after a few draws if the likelihood is of another kind."""
    nothing = Survey(np.empty((0, objective.dim)))
    if not (hills := (yield from _known_hills(objective, modes))):
        return nothing
    wanted, drawn = min(DRAWS_PER_PARAMETER * objective.dim, MOST_DRAWS), 0
    while drawn < max(wanted - earlier, FRESH * wanted):
        points = far_points(objective, modes, BATCH if drawn else PILOT, rng)
        if drawn + len(points) > left.afford(drawn + len(points), 2):
            return nothing._replace(drawn=earlier + drawn, complete=earlier + drawn >= wanted / 2)
        predicted = _predicted(objective, hills, points)
        margins = MARGIN + RELATIVE_MARGIN * np.abs(predicted - modes[0].value)
        errors = ((yield from heights(objective, points)) - predicted) / margins
        # Another hill can only add to the likelihood, and none but the widest rules half of the prior.
        if errors.max() > 1 or np.median(errors) < -1:
            return nothing
        # Where the prediction is good to many digits, a hill shows from well outside its basin.
        least = np.clip(CLEAR * max(errors.max(), -np.median(errors)), FAINTEST, 1)
        if count := min(np.count_nonzero(errors < -least), MOST_FOLLOWED):
            likeliest = points[np.argsort(errors)[:count]]
            tops = yield from _tops(objective, hills, likeliest)
            return Survey(np.unique(np.vstack([tops, likeliest]), axis=0), earlier + drawn)
        drawn += len(points)
    return nothing._replace(drawn=earlier + drawn, complete=True)


def _known_hills(objective: Objective, modes: list[Mode]) -> Asking[list[_Hill]]:
    """One for each mode, or none at all."""
    if not objective.scalar or objective.dim > MOST_PARAMETERS or len(modes) > MOST_HILLS:
        return []
    hills = []
    for mode in modes:
        slopes = np.where(objective.uniform, np.exp(-(mode.point**2) / 2) / np.sqrt(2 * np.pi), 1)
        hill = (
            (yield from _hill(objective, mode.point, slopes[:, None] * mode.frame, []))
            if mode.smooth
            else None
        )
        if hill is None:
            return []
        hills.append(hill)
    return hills


def _hill(objective: Objective, point: Array, frame: Array, known: list[_Hill]) -> Asking[_Hill | None]:
    """The quadratic that matches what the `known` hills leave of the likelihood round the point, if it has a top."""
    centre, stencil = straightened(objective, point), Stencil(objective.dim, NUDGES[bool(known)])
    if not np.isfinite(points := inner(objective, centre + stencil.points @ frame.T)).all():
        return None
    values = yield from heights(objective, points)
    if known:
        values = values - np.log(-np.expm1(values - _predicted(objective, known, points)))
    if not np.isfinite(values).all():
        return None
    slope, curvatures, turn = stencil.read(values)
    if not curvatures[0] > FLATTEST * curvatures[-1] > 0:
        return None
    whiten = turn / np.sqrt(curvatures)
    step = slope @ whiten
    return _Hill(centre - frame @ whiten @ step, frame @ whiten, values[0] - step @ step / 2)


def _tops(objective: Objective, known: list[_Hill], points: Array) -> Asking[Array]:
    """Of the hills that show at the points, or else the points. A descent might stride out of so small a basin."""
    tops = points.copy()
    for i, point in enumerate(points):
        if hill := (yield from _hill(objective, point, known[0].frame, known)):
            inside = np.clip(hill.top, FROM_WALL, 1 - FROM_WALL)
            tops[i] = inner(objective, np.where(objective.uniform, inside, hill.top))
    return tops


def _predicted(objective: Objective, hills: list[_Hill], points: Array) -> Array:
    return -logsumexp([-hill.at(straightened(objective, points)) for hill in hills], axis=0)
